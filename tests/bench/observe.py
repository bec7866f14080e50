#!/usr/bin/env python3
"""Measures `drover observe` on two cores of an idle x86-64 machine, and prints a Markdown table.

If LITMUS7 names a binary, it runs beside drover; LITMUS7_LIBDIR names its library, if that is not installed.
Exits 1 if drover reports a violation, or cannot run a test.
"""
import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
LITMUS7_SETTINGS = [[], ["-mode", "presi", "-s", "1k", "-r", "1k"], ["-barrier", "timebase"]]
WEAK_TESTS = {
    "SB": "movl $1,(x) | movl $1,(y) ;\nmovl (y),%eax | movl (x),%eax ;\nexists (0:rax=0 /\\ 1:rax=0)",
    "R": "movl $1,(x) | movl $2,(y) ;\nmovl $1,(y) | movl (x),%eax ;\nexists (y=2 /\\ 1:rax=0)",
}


def timed(command: list[str], cwd: Path | None = None) -> tuple[str, float]:
    start = time.perf_counter()
    output = subprocess.run(command, cwd=cwd, check=True, stdout=subprocess.PIPE, text=True).stdout
    return output, time.perf_counter() - start


def litmus7(tests: list[Path], setting: list[str]) -> tuple[str, float, float] | None:
    """Its log, and the seconds that it takes to build and to run."""
    binary, library = os.environ.get("LITMUS7"), os.environ.get("LITMUS7_LIBDIR")
    if not binary:
        return None
    with tempfile.TemporaryDirectory() as folder:
        options = [*(["-set-libdir", library] if library else []), "-a", "2", *setting, "-o", folder]
        writing = timed([binary, *options, *map(str, tests)])[1]
        building = timed(["make", "-s", "-j2"], Path(folder))[1]
        log, running = timed(["sh", "run.sh"], Path(folder))
    return log, writing + building, running


def weak_runs(log: str) -> int:
    return sum(int(count) for count in re.findall(r"^Observation \S+ \w+ (\d+) ", log, re.MULTILINE))


def states(log: str) -> int:
    return sum(int(count) for count in re.findall(r"^Histogram \((\d+) ", log, re.MULTILINE))


def rows(drover: str, suite: Path, scratch: Path, sample: int) -> Iterator[tuple[str, str, str]]:
    for name, body in WEAK_TESTS.items():
        test = scratch / f"{name}.litmus"
        test.write_text(f"X86_64 {name}\n{{}}\nP0 | P1 ;\n{body}\n")
        result = json.loads(timed([drover, "observe", str(test), "--format", "json"])[0])
        ours = sum(state["count"] for state in result["states"] if state["satisfies"]) / result["seconds"]
        runs = filter(None, (litmus7([test], setting) for setting in LITMUS7_SETTINGS))
        best = max((weak_runs(log) / seconds for log, _, seconds in runs), default=None)
        yield f"weak states of {name} in a second", f"{ours:,.0f}", "" if best is None else f"{best:,.0f}"

    pairs = [path for path in sorted(suite.rglob("*.litmus")) if re.search(r"^\s*P0\s*\|\s*P1\s*;", path.read_text(), re.MULTILINE)]
    pairs = pairs[::sample]
    log, seconds = timed([drover, "observe", *map(str, pairs), "--format", "litmus7", "--seconds", "0.02"])
    peer = litmus7(pairs, [])
    theirs = f"{states(peer[0])} in {peer[1] + peer[2]:.3g} s" if peer else ""
    yield f"distinct states of {len(pairs)} x86-64 tests with two threads, with building", f"{states(log)} in {seconds:.3g} s", theirs

    result = json.loads(timed([drover, "observe", "--random", "--seed", "1", "--save", str(scratch), "--format", "json"])[0])
    yield "events of `--random`, run and checked in a second", f"{result['events'] / result['seconds']:,.0f}", ""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--shared", type=Path, default=ROOT.parent / "shared", help="holds the conformance suites")
    parser.add_argument("--drover", type=Path, help="a binary to measure, in place of a fresh release build")
    parser.add_argument("--sample", type=int, default=1, metavar="N", help="take every Nth test of the suite")
    args = parser.parse_args()
    if not args.drover:
        subprocess.run(["cargo", "build", "--release", "--locked"], cwd=ROOT, check=True)
    os.sched_setaffinity(0, sorted(os.sched_getaffinity(0))[-2:])
    drover = str((args.drover or ROOT / "target/release/drover").resolve())
    print("| work | drover | litmus7 |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as scratch:
        for row in rows(drover, args.shared.resolve() / "conformance/x86_64/tests", Path(scratch), args.sample):
            print(f"| {' | '.join(row)} |", flush=True)
    return 0


if __name__ == "__main__":
    sys.exit(main())
