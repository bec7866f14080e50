"""Whole programs, compiling included: other tools' data structures beside GenMC, and our Rust programs beside loom."""
import os
import sys
from collections.abc import Iterator
from pathlib import Path

from rows import Row

CLEAN = r'"bounded":false.*"findings":\[\]'
QUEUE = "CONFIG_QUEUE_WRITERS=0 CONFIG_QUEUE_READERS=0 CONFIG_QUEUE_RDWR"
# A folder of GenMC's, its macros, and GenMC's options. The sizes keep that tool busy for about a second or more.
GENMC_PROGRAMS = [
    ("ms-queue", f"{QUEUE}=3", ""),
    ("ms-queue-dynamic", f"{QUEUE}=3", ""),
    ("linuxrwlocks", "CONFIG_RWLOCK_READERS=0 CONFIG_RWLOCK_WRITERS=0 CONFIG_RWLOCK_RDWR=3", "-unroll=3"),
    ("treiber-stack", "CONFIG_STACK_READERS=2 CONFIG_STACK_WRITERS=2", ""),
    ("mutex", "N=4", ""),
    ("spinlock", "N=6", ""),
    ("ticketlock", "N=6", ""),
    ("ttaslock", "N=4", "-disable-ipr -disable-sr"),
    ("twalock", "N=3", ""),
    ("fcombiner-async", "", ""),
]
DARTAGNAN_PROGRAMS = [
    ("lfds/chase-lev", ""),
    ("lfds/ms", ""),
    ("lfds/treiber", "NTHREADS=4"),
    ("lfds/hash_table", ""),
    ("locks/linuxrwlock", ""),
    ("locks/mutex", ""),
    ("locks/spinlock", "NTHREADS=6"),
    ("locks/ticketlock", "NTHREADS=6"),
]


def beside_genmc(name: str, source: Path, macros: str, options: str) -> Row:
    flags = [f"-D{macro}" for macro in macros.split()]
    return Row(
        f"program {name} {macros}".strip(),
        lambda: ["run", "--format", "json", *flags, str(source)],
        "GENMC",
        lambda: ["-rc11", "--disable-estimation", *options.split(), "--", *flags, str(source)],
        peer_limit=60,
        expected=CLEAN,
    )


def beside_loom(source: Path) -> Row:
    arguments = ["run", "--format", "json", str(source)]
    return Row(f"program {source.name}", lambda: arguments, "LOOM", lambda: [source.stem], peer_limit=60, expected=CLEAN)


def program_rows() -> Iterator[Row]:
    genmc, dartagnan = os.environ.get("GENMC_SOURCE"), os.environ.get("DARTAGNAN_SOURCE")
    if genmc:
        for name, macros, options in GENMC_PROGRAMS:
            source = min(Path(genmc, "tests/correct/data-structures", name, "variants").glob("*.c"))
            yield beside_genmc(name, source, macros, options)
    if dartagnan:
        for name, macros in DARTAGNAN_PROGRAMS:
            yield beside_genmc(name, Path(dartagnan, f"benchmarks/{name}.c"), macros, "-check-liveness")
    if not (genmc and dartagnan):
        print("skipped: the programs that need GENMC_SOURCE or DARTAGNAN_SOURCE", file=sys.stderr)
    yield from map(beside_loom, (Path(__file__).with_name("loom") / f"src/{name}.rs" for name in ("lock", "stack")))
