#!/usr/bin/env python3
"""Compares `drover generate` with diy7: the same edges must give the same cycles and verdicts.

Each of diy7's tests is matched with ours by its cycle, and drover runs both under the
architecture's model and under `sc`. Exits 1 on any difference but one of names.
"""
import argparse
import json
import re
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple


class Campaign(NamedTuple):
    diy_architecture: str
    language: str
    model: str
    threads: int
    size: int
    edges: str


COMMUNICATION = "Rfe,Fre,Wse"
CAMPAIGNS = [
    Campaign("X86_64", "x86", "tso", 4, 8, f"{COMMUNICATION},Pod**,MFencedWR"),
    Campaign("X86_64", "x86", "tso", 3, 6, f"{COMMUNICATION},Pod**,Pos**,Rfi,[Rfi,PodRR]"),
    Campaign("PPC", "ppc", "ppc", 3, 6, f"{COMMUNICATION},Pod**,Syncd**,LwSyncd**,DpAddrdR,DpDatadW"),
    Campaign("AArch64", "aarch64", "aarch64", 3, 6, f"{COMMUNICATION},DMB.SYd**,DMB.LDdR*,DpAddrdR,DpAddrdW,DpCtrldR,DpCtrldW"),
    Campaign("AArch64", "aarch64", "aarch64", 3, 6, f"{COMMUNICATION},Pod**,Pod*WPL,PodR*AP,PodWRLA"),
    Campaign("AArch64", "aarch64", "aarch64", 2, 6, f"{COMMUNICATION},Pod**,DMB.SYdWR,Amo.Swp"),
    Campaign("RISCV", "riscv", "riscv", 3, 6, f"{COMMUNICATION},Fence.rw.rwd**,Fence.rw.wd*W,Fence.r.rwdR*,PodRR"),
    Campaign("PPC", "ppc", "ppc", 3, 6, f"{COMMUNICATION},Syncd**,EieiodWW,ISyncdR*,DpCtrlIsyncdR,DpCtrldW"),
    Campaign("AArch64", "aarch64", "aarch64", 3, 6, f"{COMMUNICATION},DSB.SYd**,DMB.STdW*,ISBdRR,DpCtrlIsbdR,DpDatadW"),
    Campaign("RISCV", "riscv", "riscv", 3, 6, f"{COMMUNICATION},Fence.w.wdWW,Fence.r.rdRR,Fence.tsod**,DpCtrlFenceIdR"),
    Campaign("C", "c", "rc11", 2, 4, f"{COMMUNICATION},Pod**RlxRlx,Pod*WRlxRel,PodR*AcqRlx,Pod**ScSc,FenceScd**RlxRlx"),
]
Cycle = tuple[str, ...]


def output(*command: object) -> str:
    words = [str(word) for word in command]
    return subprocess.run(words, capture_output=True, text=True, check=True, timeout=600).stdout


def cycle_of(test: Path) -> Cycle:
    """The least rotation of the cycle in a test's description, in one spelling."""
    described = re.search(r'"(.*)"', test.read_text())
    assert described, test
    edges = [re.sub("RlxRlx$", "", edge.replace("Ws", "Co")) for edge in described[1].split()]
    return min(tuple(edges[start:] + edges[:start]) for start in range(len(edges)))


def results(drover: Path, folder: Path, model: str) -> dict[Cycle, tuple[str, list[str]]]:
    """Each cycle's name and verdicts."""
    found: dict[Cycle, tuple[str, list[str]]] = {}
    lines = output(drover, "run", folder, "-m", f"sc,{model}", "--verdict-only", "--format", "json")
    for run in map(json.loads, lines.splitlines()):
        found.setdefault(cycle_of(Path(run["file"])), (run["test"], []))[1].append(run["observation"])
    return found


def compare(drover: Path, diy: Path, campaign: Campaign, scratch: Path) -> int:
    """Prints a row of the table, and returns the number of differences."""
    architecture, language, model, threads, size, edges = campaign
    (scratch / "diy").mkdir()
    output(diy, "-arch", architecture, "-mode", "critical", "-num", "false", "-nprocs", threads, "-size", size,
           "-ins", size, "-obs", "accept", "-safe", edges, "-o", scratch / "diy")
    output(drover, "generate", "--edges", edges, "--max-threads", threads, "--max-size", size,
           "--to", language, "-o", scratch / "drover")
    theirs, ours = (results(drover, scratch / tool, model) for tool in ("diy", "drover"))
    both = theirs.keys() & ours.keys()
    differences = [f"only {'diy7' if cycle in theirs else 'drover'}: {' '.join(cycle)}" for cycle in theirs.keys() ^ ours.keys()]
    disputed = [cycle for cycle in both if theirs[cycle][1] != ours[cycle][1]]
    differences += [f"{' '.join(cycle)}: diy7 {theirs[cycle]}, drover {ours[cycle]}" for cycle in disputed]
    same_names = sum(theirs[cycle][0] == ours[cycle][0] for cycle in both)
    cells = [model, f"`{edges}`", threads, size, len(theirs), len(ours), len(both) - len(disputed), same_names]
    print(f"| {' | '.join(map(str, cells))} |", flush=True)
    for difference in sorted(differences):
        print(difference, file=sys.stderr)
    return len(differences)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--drover", type=Path, required=True)
    parser.add_argument("--diy", type=Path, required=True, help="the diy7 binary")
    args = parser.parse_args()
    print("| model | edges | threads | size | diy7's cycles | drover's | same cycle and verdict | same name |")
    print("|---" * 8 + "|")
    differences = 0
    for campaign in CAMPAIGNS:
        with tempfile.TemporaryDirectory() as scratch:
            differences += compare(args.drover, args.diy, campaign, Path(scratch))
    return int(differences > 0)


if __name__ == "__main__":
    sys.exit(main())
