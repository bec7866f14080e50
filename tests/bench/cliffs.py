#!/usr/bin/env python3
"""Looks for programs that GenMC finishes in a second and drover does not decide in two.

It writes seeded programs as people do: waits, retries, locks, arrays indexed by what was read, and equal threads.
GENMC must name that tool's binary. Exits 1 if a program is slow, undecided or bounded.
"""
import argparse
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

PEER_SECONDS = 1.0
OWN_SECONDS = 2.0
MODELS = ("rc11", "aarch64")
CELLS = 4
ORDERS = {
    "load": ["relaxed", "relaxed", "acquire", "acquire", "seq_cst"],
    "store": ["relaxed", "relaxed", "release", "release", "seq_cst"],
    "update": ["relaxed", "acquire", "release", "acq_rel", "seq_cst"],
    "fence": ["acquire", "release", "acq_rel", "seq_cst"],
}


class Writer:
    """One thread's code, over the atomics x, y, z, flag, lock and slot[], and the plain total."""

    def __init__(self, rng: random.Random, may_wait: bool) -> None:
        self.rng, self.may_wait = rng, may_wait

    def order(self, kind: str) -> str:
        return f"memory_order_{self.rng.choice(ORDERS[kind])}"

    def register(self) -> str:
        return self.rng.choice("ab")

    def location(self) -> str:
        return self.rng.choice(["x", "x", "y", "y", "z", f"&slot[{self.register()} & {CELLS - 1}]"])

    def value(self) -> str:
        return self.rng.choice(["1", "2", "3", f"{self.register()} + 1"])

    def exchange(self, location: str, register: str, value: str, strength: str, order: str) -> str:
        return f"atomic_compare_exchange_{strength}_explicit({location}, &{register}, {value}, {order}, memory_order_relaxed)"

    def statement(self, depth: int = 0) -> str:
        rng, register, location = self.rng, self.register(), self.location()
        strength = rng.choice(["weak", "strong"])
        kinds = ["load"] * 4 + ["store"] * 4 + ["fence", "add", "add", "swap", "cas", "retry", "lock"]
        kinds += ["if"] * 3 * (depth == 0) + ["wait"] * self.may_wait
        match rng.choice(kinds):
            case "load":
                return f"{register} = atomic_load_explicit({location}, {self.order('load')});"
            case "store":
                return f"atomic_store_explicit({location}, {self.value()}, {self.order('store')});"
            case "fence":
                return f"atomic_thread_fence({self.order('fence')});"
            case "add":
                return f"{register} = atomic_fetch_add_explicit({location}, 1, {self.order('update')});"
            case "swap":
                return f"{register} = atomic_exchange_explicit({location}, {self.value()}, {self.order('update')});"
            case "cas":
                return f"{self.exchange(location, register, self.value(), 'strong', self.order('update'))};"
            case "retry":
                location = rng.choice("xyz")
                attempt = self.exchange(location, register, f"{register} + 1", strength, self.order("update"))
                return f"{register} = atomic_load_explicit({location}, memory_order_relaxed); while (!{attempt}) {{}}"
            case "wait":
                return f"while (atomic_load_explicit(flag, {self.order('load')}) == 0) {{}}"
            case "lock":
                take = self.exchange("lock", "held", "1", strength, "memory_order_acquire")
                release = "atomic_store_explicit(lock, 0, memory_order_release);"
                return f"do {{ held = 0; }} while (!{take}); {register} = *total; *total = {register} + 1; {release}"
            case _:
                test = f"{register} {rng.choice(['==', '!=', '<'])} {rng.randint(0, 2)}"
                return f"if ({test}) {{ {self.statement(1)} }} else {{ {self.statement(1)} }}"

    def thread(self) -> list[str]:
        return ["int a = 0; int b = 0; int held = 0;", *(self.statement() for _ in range(self.rng.randint(2, 6)))]


def threads_of(seed: int) -> list[list[str]]:
    rng = random.Random(seed)
    first = Writer(rng, may_wait=False)
    threads = [first.thread()]
    threads[0].insert(rng.randint(1, len(threads[0])), f"atomic_store_explicit(flag, 1, {first.order('store')});")
    for _ in range(rng.randint(1, 4)):
        is_twin = len(threads) > 1 and rng.random() < 0.3
        threads.append(threads[-1] if is_twin else Writer(rng, may_wait=True).thread())
    return threads


def write(seed: int, folder: Path) -> tuple[Path, Path]:
    """The program as a litmus test, and as C for GenMC."""
    bodies = ["".join(f"  {line}\n" for line in thread) for thread in threads_of(seed)]
    atomics = ["x", "y", "z", "flag", "lock", "slot"]
    parameters = ", ".join([*(f"atomic_int *{name}" for name in atomics), "int *total"])
    litmus = f"C cliff-{seed}\n{{ int slot[{CELLS}]; }}\n"
    litmus += "".join(f"P{n}({parameters}) {{\n{body}}}\n" for n, body in enumerate(bodies))
    litmus += "exists (0:a=1 /\\ 0:b=2 /\\ x=3)\n"
    program = "#include <genmc.h>\n#include <stdatomic.h>\nint total[1];\n"
    program += "".join(f"atomic_int {name}[{CELLS if name == 'slot' else 1}];\n" for name in atomics)
    # Equal threads share a function, so that GenMC sees their symmetry too.
    program += "".join(f"void *body{n}(void *unused) {{\n{body}  return 0;\n}}\n" for n, body in enumerate(bodies))
    program += f"int main(void) {{\n{''.join(f'  __VERIFIER_spawn(body{bodies.index(body)}, 0);' for body in bodies)}\n}}\n"
    paths = folder / f"cliff-{seed}.litmus", folder / f"cliff-{seed}.c"
    for path, text in zip(paths, (litmus, program)):
        path.write_text(text)
    return paths


@dataclass(frozen=True)
class Finished:
    output: str
    seconds: float


def timed(command: list[str], limit: float) -> Finished | None:
    """`seconds` is processor time. None if that passes the limit."""

    def spent() -> float:
        usage = resource.getrusage(resource.RUSAGE_CHILDREN)
        return usage.ru_utime + usage.ru_stime

    def restrict() -> None:
        resource.setrlimit(resource.RLIMIT_CPU, (round(limit), round(limit)))

    before = spent()
    done = subprocess.run(command, capture_output=True, text=True, check=False, preexec_fn=restrict)
    seconds = spent() - before
    return Finished(done.stdout, seconds) if done.returncode >= 0 and seconds <= limit else None


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("drover", help="the binary to time")
    parser.add_argument("--programs", type=int, default=1000, help="how many that GenMC finishes")
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--keep", type=Path, help="a folder for the programs")
    args = parser.parse_args()
    if "GENMC" not in os.environ:
        parser.error("set GENMC to that tool's binary")
    genmc = [os.environ["GENMC"], "-rc11", "--disable-estimation", "-disable-ipr"]
    times: dict[str, list[float]] = {model: [] for model in MODELS}
    seed, kept, missed = args.first_seed - 1, 0, 0
    with tempfile.TemporaryDirectory() as scratch:
        while kept < args.programs:
            seed += 1
            litmus, program = write(seed, args.keep or Path(scratch))
            theirs = timed([*genmc, str(program)], PEER_SECONDS)
            if theirs is None or "No errors were detected" not in theirs.output:
                continue
            kept += 1
            for model in MODELS:
                ours = timed([args.drover, "run", "--format", "json", "-m", model, str(litmus)], OWN_SECONDS)
                result = json.loads(ours.output) if ours and ours.output else {}
                if ours and result.get("status") == "decided" and not result["bounded"]:
                    times[model].append(ours.seconds)
                else:
                    missed += 1
                    cause = "too slow" if not ours else "bounded" if result.get("bounded") else "undecided"
                    print(f"seed {seed}, {model}: {cause}; GenMC took {theirs.seconds:.2f} s", flush=True)
    for model, seconds in times.items():
        print(f"{model}: {len(seconds)} of {kept} decided, the slowest in {max(seconds, default=0):.2f} s, all in {sum(seconds):.1f} s")
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
