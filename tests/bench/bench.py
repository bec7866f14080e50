#!/usr/bin/env python3
"""Times drover, whole processes on one core, and prints a Markdown table.

If HERD7, GENMC, LOOM, AXE or PORCUPINE names a binary, that peer runs beside drover and must give the same answers.
The porcupine folder has the source of the last: `go mod tidy && go build` there makes it.
The loom folder has the source of LOOM: `cargo build --release` there makes it.
GENMC_SOURCE and DARTAGNAN_SOURCE name those tools' source folders, for their programs.
KERNEL_MODEL names a folder with linux-kernel.cfg and its files, for the kernel rows.
Exits 1 if an answer is wrong or missing.
"""
import argparse
import os
import re
import subprocess
import sys
import tempfile
from itertools import chain
from pathlib import Path

from answers import (
    algorithm_disagreement,
    litmus_disagreement,
    loom_disagreement,
    trace_disagreement,
)
from measure import measure
from orders import order_rows
from programs import program_rows
from rows import Row, Setting, all_rows

ROOT = Path(__file__).resolve().parents[2]
PEERS = {
    "HERD7": ("herd7", litmus_disagreement),
    "GENMC": ("GenMC", algorithm_disagreement),
    "LOOM": ("loom", loom_disagreement),
    "AXE": ("Axe", trace_disagreement),
    "PORCUPINE": ("Porcupine", trace_disagreement),
}


def run_row(row: Row, setting: Setting) -> tuple[list[str], str | None]:
    """The row's cells, and what is wrong with the answer, if anything."""
    ours = measure([str(setting.drover), *row.arguments()], setting.scratch / "ours", row.limit, row.cores)
    cells = [row.name, ours.text(), ours.memory_text(), "", ""]
    if ours.seconds is None:
        return cells, None
    output = ours.output.read_text()
    if not output or not re.search(row.expected, output):
        return cells, "unexpected answer"
    if row.complaint:
        return cells, row.complaint(output)
    binary = os.environ.get(row.peer or "")
    if not row.peer or not binary:
        return cells, None
    name, disagreement = PEERS[row.peer]
    theirs = measure([binary, *row.peer_arguments()], setting.scratch / "theirs", row.peer_limit)
    cells[3] = ", ".join(filter(None, [f"{name} {theirs.text()}", theirs.memory_text()]))
    if theirs.seconds is None:
        return cells, None
    cells[4] = f"{theirs.seconds / ours.seconds:.{0 if theirs.seconds > 10 * ours.seconds else 1}f}"
    return cells, disagreement(ours.output, theirs.output)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("pattern", nargs="?", default="", help="run only the rows that this regular expression matches")
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="holds conformance, bench and spec")
    parser.add_argument("--drover", type=Path, help="a binary to time, in place of a fresh release build")
    args = parser.parse_args()
    if not (args.shared / "bench").is_dir():
        parser.error(f"there are no benchmark inputs in {args.shared}")
    if not args.drover:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    kernel_model = os.environ.get("KERNEL_MODEL")
    wrong = 0
    with tempfile.TemporaryDirectory() as scratch:
        drover = (args.drover or ROOT / "target/release/drover").resolve()
        setting = Setting(drover, args.shared.resolve(), Path(scratch), Path(kernel_model).resolve() if kernel_model else None)
        print("| work | drover | peak memory | peer | times faster |\n|---|---|---|---|---|")
        for row in filter(lambda row: re.search(args.pattern, row.name), chain(all_rows(setting), order_rows(setting), program_rows())):
            cells, complaint = run_row(row, setting)
            print(f"| {' | '.join(cells)} |" + (f" WRONG: {complaint}" if complaint else ""), flush=True)
            wrong += complaint is not None
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
