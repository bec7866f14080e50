#!/usr/bin/env python3
"""Writes a Jepsen history of a linearizable store, or an Axe trace of cores that reorder accesses."""
import argparse
import heapq
import random
import sys
from collections.abc import Iterator
from dataclasses import dataclass


@dataclass
class Call:
    process: int
    key: int
    function: str
    old: int | None
    new: int
    succeeded: bool = True

    def entry(self, kind: str) -> str:
        old = "nil" if self.old is None else self.old
        value = {"read": old, "write": self.new, "cas": f"[{old} {self.new}]"}[self.function]
        return f"{{:type :{kind}, :f :{self.function}, :value [{self.key} {value}], :process {self.process}}}"

    def take_effect(self, store: dict[int, int]) -> None:
        if self.function == "read":
            self.old = store.get(self.key)
        elif self.function == "write" or store.get(self.key) == self.old:
            store[self.key] = self.new
        else:
            self.succeeded = False


def history(rng: random.Random, args: argparse.Namespace) -> Iterator[str]:
    """As in Jepsen, each group of clients works through its keys in turn, and a client whose call
    times out goes on as a new process. Half of those calls take effect, some much later."""
    store: dict[int, int] = {}
    clients = args.groups * args.clients
    per_key = -(-args.operations // args.keys)
    calls_left = [per_key] * args.keys
    keys = list(range(args.groups))
    # (time, serial number, what happens, its call, the client)
    agenda: list[tuple[float, int, str, Call | None, int]] = [(0, it, "invoke", None, it) for it in range(clients)]
    serial = clients
    while agenda:
        now, _, step, call, process = heapq.heappop(agenda)
        next_steps: list[tuple[float, str]] = []
        if call is None or step == "invoke":
            group = process % clients // args.clients
            while keys[group] < args.keys and not calls_left[keys[group]]:
                keys[group] += args.groups
            if keys[group] >= args.keys:
                continue
            calls_left[keys[group]] -= 1
            function = rng.choice(["read", "write", "cas"])
            old = rng.randrange(args.values) if function == "cas" else None
            call = Call(process, keys[group], function, old, rng.randrange(args.values))
            yield call.entry("invoke")
            if rng.random() >= args.timeouts:
                next_steps = [(rng.expovariate(1), "effect")]
            else:
                next_steps = [(5, "info")] + [(rng.expovariate(0.1), "late effect")] * rng.randrange(2)
        elif step in ("effect", "late effect"):
            call.take_effect(store)
            next_steps = [(rng.expovariate(1), "complete")] if step == "effect" else []
        else:
            yield call.entry("info" if step == "info" else "ok" if call.succeeded else "fail")
            process += clients if step == "info" else 0
            next_steps = [(rng.expovariate(4), "invoke")]
        for delay, next_step in next_steps:
            serial += 1
            heapq.heappush(agenda, (now + delay, serial, next_step, call, process))


@dataclass
class Access:
    location: int
    value: int
    is_store: bool
    begin: int
    end: int | None = None


def weak_trace(rng: random.Random, args: argparse.Namespace) -> Iterator[str]:
    """Each core has a window of accesses, and performs any that is the oldest at its location."""
    memory = [0] * args.locations
    windows: list[list[Access]] = [[] for _ in range(args.threads)]
    programs: list[list[Access | None]] = [[] for _ in range(args.threads)]
    now = 0

    def perform(window: list[Access]) -> None:
        nonlocal now
        now += 1
        location = rng.choice(window).location
        access = window.pop(next(at for at, it in enumerate(window) if it.location == location))
        if access.is_store:
            memory[location] = access.value
        else:
            access.value, access.end = memory[location], now

    for fresh in range(1, args.events + 1):
        thread = rng.randrange(args.threads)
        window, is_sync = windows[thread], rng.random() < 0.025
        while window and (is_sync or len(window) >= rng.randint(1, args.window)):
            perform(window)
        now += 1
        value = rng.randint(1, args.values) if args.values else fresh
        access = None if is_sync else Access(rng.randrange(args.locations), value, rng.random() < 0.5, now)
        programs[thread].append(access)
        window.extend([access] if access else [])
    for thread, (window, program) in enumerate(zip(windows, programs)):
        while window:
            perform(window)
        for it in program:
            text = "sync" if it is None else f"M[{it.location}] {':=' if it.is_store else '=='} {it.value} @ {it.begin}:{it.end or ''}"
            yield f"{thread}: {text}"
    yield "check"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    commands = parser.add_subparsers(required=True)
    store = commands.add_parser("history")
    store.set_defaults(lines=history)
    store.add_argument("operations", type=int)
    store.add_argument("keys", type=int)
    store.add_argument("--groups", type=int, default=4, help="how many keys are in use at once")
    store.add_argument("--clients", type=int, default=5, help="for each key")
    store.add_argument("--values", type=int, default=5)
    store.add_argument("--timeouts", type=float, default=0.02, help="the share of calls whose fate is unknown")
    cores = commands.add_parser("cores")
    cores.set_defaults(lines=weak_trace)
    for name in ("events", "threads", "locations"):
        cores.add_argument(name, type=int)
    cores.add_argument("--window", type=int, default=16)
    cores.add_argument("--values", type=int, help="draw values from 1 to this, in place of fresh ones")
    args = parser.parse_args()
    sys.stdout.writelines(f"{line}\n" for line in args.lines(random.Random(args.seed), args))


if __name__ == "__main__":
    main()
