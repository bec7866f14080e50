#!/usr/bin/env python3
"""Times `drover lsp` on one core, from an edit to its verdicts, and prints a Markdown table.

Each verdict must be that of `drover run`. Exits 1 if one is not.
"""
import argparse
import json
import os
import statistics
import subprocess
import sys
import time
from pathlib import Path
from typing import IO, Any, cast

ROOT = Path(__file__).resolve().parents[2]
EDITS = 21


class Server:
    def __init__(self, drover: Path, settings: dict[str, str]) -> None:
        self.process = subprocess.Popen([drover, "lsp"], stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self.input, self.output = cast(IO[bytes], self.process.stdin), cast(IO[bytes], self.process.stdout)
        self.request("initialize", {"capabilities": {}, "initializationOptions": settings})

    def send(self, **message: object) -> None:
        body = json.dumps({"jsonrpc": "2.0", **message}).encode()
        self.input.write(b"Content-Length: %d\r\n\r\n%s" % (len(body), body))
        self.input.flush()

    def request(self, method: str, params: object) -> Any:
        self.send(id=1, method=method, params=params)
        while True:
            length = int(self.output.readline().split()[1])
            self.output.readline()
            message = json.loads(self.output.read(length))
            if "id" in message:
                return message["result"]

    def edit(self, test: Path) -> tuple[list[float], str]:
        """The time that each of some edits takes, and the verdicts after the last."""
        file, text, times, label = {"uri": test.resolve().as_uri()}, test.read_text(), [], ""
        self.send(method="textDocument/didOpen", params={"textDocument": {**file, "text": ""}})
        for edit in range(EDITS):
            start = time.perf_counter()
            changes = [{"text": text + "\n" * edit}]
            self.send(method="textDocument/didChange", params={"textDocument": file, "contentChanges": changes})
            label = self.request("textDocument/inlayHint", {"textDocument": file})[0]["label"]
            times.append(time.perf_counter() - start)
        self.send(method="textDocument/didClose", params={"textDocument": file})
        return times, label

    def stop(self) -> None:
        self.request("shutdown", None)
        self.send(method="exit")
        self.process.communicate()


def agrees(drover: Path, test: Path, settings: dict[str, str], label: str) -> bool:
    groups = (group.split(": ") for group in label.split(" · "))
    shown = {model: verdict.split()[0] for verdict, models in groups for model in models.split(", ")}
    options = [f"--{key}={value}" for key, value in settings.items()]
    ran = subprocess.run([str(drover), "run", str(test), "--format=json", *options], capture_output=True, check=False)
    return shown == {Path(run["model"]).name: run["observation"] for run in map(json.loads, ran.stdout.splitlines())}


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drover", type=Path, default=ROOT / "target/release/drover")
    parser.add_argument("--kernel", type=Path, nargs=2, metavar=("CFG", "TESTS"), help="also time a folder of kernel tests")
    args = parser.parse_args()
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-1:])
    rows: list[tuple[str, Path, dict[str, str]]] = [
        (f"`litmus/{name}`", ROOT / "litmus" / name, {}) for name in ("classic", "fenced", "c", "aarch64")
    ]
    if args.kernel:
        rows.append(("kernel tests", args.kernel[1], {"conf": str(args.kernel[0].resolve())}))
    print("| tests | files | median | slowest file's median | slowest edit |\n|---|---|---|---|---|")
    wrong = 0
    for name, folder, settings in rows:
        server, times = Server(args.drover, settings), []
        for test in sorted(folder.glob("*.litmus")):
            taken, label = server.edit(test)
            times.append(taken)
            if not agrees(args.drover, test, settings, label):
                print(f"WRONG: {test}: {label}", file=sys.stderr)
                wrong += 1
        server.stop()
        medians = [statistics.median(taken) for taken in times]
        figures = (statistics.median(medians), max(medians), max(map(max, times)))
        print(f"| {name} | {len(times)} | {' | '.join(f'{seconds * 1000:.1f} ms' for seconds in figures)} |", flush=True)
    return int(wrong > 0)


if __name__ == "__main__":
    sys.exit(main())
