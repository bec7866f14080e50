#!/usr/bin/env python3
"""Drives `drover lsp` through a headless Neovim, set up with the lines in docs/editors.md."""
import argparse
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
SECONDS = 120


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drover", type=Path, required=True)
    parser.add_argument("--nvim", default="nvim")
    args = parser.parse_args()
    setup = re.search(r"```lua\n(.*?)```", (HERE.parents[1] / "docs/editors.md").read_text(), re.DOTALL)
    if not setup:
        parser.error("docs/editors.md has no Lua block")
    with tempfile.TemporaryDirectory() as scratch:
        home = Path(scratch)
        (home / "init.lua").write_text(setup[1])
        (home / "drover").symlink_to(args.drover.resolve())
        folders = {f"XDG_{kind}_HOME": scratch for kind in ("CONFIG", "DATA", "STATE", "CACHE")}
        environment = {**os.environ, **folders, "PATH": f"{scratch}{os.pathsep}{os.environ['PATH']}"}
        command = [args.nvim, "--headless", "-n", "-u", "init.lua", "-c", "lua dofile(vim.env.SESSION)", "-c", "cquit"]
        environment["SESSION"] = str(HERE / "session.lua")
        return subprocess.run(command, cwd=home, env=environment, stdin=subprocess.DEVNULL, timeout=SECONDS, check=False).returncode


if __name__ == "__main__":
    sys.exit(main())
