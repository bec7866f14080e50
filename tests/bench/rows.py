"""The work that the benchmark times, and the inputs that it makes for it."""
import random
import shutil
import subprocess
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path

NINE = ["sc", "tso", "pso", "sra", "ra", "cm", "wra", "rlx-acyclic", "rlx"]


@dataclass(frozen=True)
class Setting:
    drover: Path
    shared: Path
    scratch: Path
    kernel_model: Path | None


@dataclass(frozen=True)
class Row:
    """`arguments` and `peer_arguments` are called only for the rows that run."""

    name: str
    arguments: Callable[[], list[str]]
    peer: str | None = None
    peer_arguments: Callable[[], list[str]] = field(default=list)
    peer_limit: float = 25
    limit: float = 60
    cores: int = 1
    # A regular expression that drover's output must match, where no peer can vouch for it.
    expected: str = ""
    # What else is wrong with that output, if anything.
    complaint: Callable[[str], str | None] | None = None


def litmus_row(name: str, paths: list[Path], options: list[str], herd: list[str] | None, **rest: float) -> Row:
    def files() -> list[str]:
        return [str(file) for path in paths for file in (sorted(path.glob("*.litmus")) if path.is_dir() else [path])]

    cores = int(rest.get("cores", 1))
    return Row(
        name,
        lambda: ["run", f"-j{cores}", "--format", "json", *options, *map(str, paths)],
        "HERD7" if herd is not None else None,
        lambda: [*(herd or []), *files()],
        peer_limit=rest.get("peer_limit", 25),
        cores=cores,
        expected='"status":"decided"',
    )


def litmus_rows(setting: Setting) -> Iterator[Row]:
    specs, bench = setting.shared / "spec/models", setting.shared / "bench"

    def suite(name: str) -> list[Path]:
        return [setting.shared / "conformance" / name / "tests"]

    def lisa(model: str) -> list[str]:
        files = ["-I", str(specs), "-bell", str(specs / "lisa.bell"), "-model", str(specs / f"{model}.cat")]
        return ["-optace", "false", *files] if model in ("wra", "cm") else files

    def scaling(test: str, model: str, *options: str, herd: bool = False) -> Row:
        name = ", ".join([test, model, *options])
        return litmus_row(name, [bench / f"scaling/{test}.litmus"], ["-m", model, *options], lisa(model) if herd else None)

    x86_tso = ["-I", str(specs), "-model", str(specs / "tso.cat")]
    yield litmus_row("x86_64 suite, tso", suite("x86_64"), ["-m", "tso"], x86_tso, peer_limit=300)
    for model in NINE:
        yield litmus_row(f"lisa-random suite, {model}", suite("lisa-random"), ["-m", model], lisa(model), peer_limit=300)
    for name in ("ppc", "aarch64", "arm", "riscv", "bpf"):
        yield litmus_row(f"{name} suite", suite(name), [], ["-model", f"{name}.cat"], peer_limit=300)
    yield litmus_row("aarch64-mixed suite", suite("aarch64-mixed"), [], ["-variant", "mixed"], peer_limit=1800)
    yield litmus_row("x86_64-mixed suite", suite("x86_64-mixed"), ["-m", "x86"], ["-variant", "mixed"], peer_limit=300)
    # herd7's RISC-V model lets accesses tear, so its answers are not the same.
    yield litmus_row("riscv-mixed suite", suite("riscv-mixed"), [], None)
    if setting.kernel_model:
        ours = ["--conf", str(setting.kernel_model / "linux-kernel.cfg")]
        herd = ["-I", str(setting.kernel_model), "-conf", "linux-kernel.cfg"]
        yield litmus_row("linux suite", suite("linux"), ours, herd, peer_limit=300)
        for threads, form in [(4, "-C"), *((5, form) for form in ("", "-C", "-CE", "-X", "-XE"))]:
            test = bench / f"kernel-locks/C-SB{'+l-o-o-u' * threads}{form}.litmus"
            with_herd = herd if threads == 4 or not form else None
            yield litmus_row(f"kernel-locks, {threads} threads {form}".strip(), [test], ours, with_herd, peer_limit=120)
    yield litmus_row("ring-14, sc", [bench / "scaling/ring-14.litmus"], ["-m", "sc"], lisa("sc"), peer_limit=120)
    yield scaling("ring-18", "sc")
    yield scaling("iriw-20", "sc")
    yield scaling("writers-7", "sc", "--count")
    for name in ("writers-16", "flags-14", "counter-8"):
        yield from (scaling(name, model) for model in NINE)
    yield litmus_row("one small test, tso", [setting.shared / "conformance/paper/tests/MP.litmus"], ["-m", "tso"], lisa("tso"))
    for threads in (64, 640):
        yield litmus_row(f"ring-{threads}, sc, --verdict-only", [ring(setting, threads)], ["-m", "sc", "--verdict-only"], None)
    for cores in (1, 2):
        yield litmus_row(f"x86_64 suite 10 times, tso, -j{cores}", suite("x86_64") * 10, ["-m", "tso"], None, cores=cores)


LARGE_ALGORITHMS = ["ttas-5", "caslock-16", "ticket-16", "refcount-16", "clh-8", "mcs-6", "rwlock-8", "counter-7", "barrier-8", "stack-3", "ring-10"]
SMALL_ALGORITHMS = ["ttas-4", "caslock-4", "ticket-4", "refcount-4", "clh-4", "mcs-4", "rwlock-4", "counter-4", "barrier-4", "stack-2", "ring-6"]
LOCKS = ("ttas", "caslock", "ticket", "clh", "mcs", "rwlock")


DATA_STRUCTURES = ["push-4", "deque-5", "queue-3", "onebit-5"]
WITH_LOAD_BUFFERING = [*DATA_STRUCTURES, "ttas-5", "mcs-5", "clh-7", "ticket-6"]
# For each older method, a test and a model on which it is far ahead of execution graphs.
METHOD_ROWS = [("shapes", "onebit-5", "wra"), ("views", "barrier-8", "rc11"), ("buffers", "barrier-8", "sc")]
DEAD_LOOP = "int never = 0; while (never) { never = *total; }"
# Changes that keep a test's meaning, each as a text to find and its replacement.
REWRITES = {
    "a dead loop": ("int *total) {", f"int *total) {{ {DEAD_LOOP}"),
    "weak exchanges": ("while (!atomic_compare_exchange_strong", "while (!atomic_compare_exchange_weak"),
    "strong exchanges": ("compare_exchange_weak", "compare_exchange_strong"),
}


def algorithm(setting: Setting, test: str) -> Path:
    subprocess.run([sys.executable, str(setting.shared / "bench/algorithms.py"), str(setting.scratch), test], check=True)
    return setting.scratch / f"{test}.litmus"


def replaced(text: str, old: str, new: str, path: Path) -> str:
    if old not in text:
        raise ValueError(f"{path.name} would not differ: there is no `{old}`")
    path.write_text(text.replace(old, new))
    return str(path)


def variation_rows(setting: Setting) -> Iterator[Row]:
    """Each is to be set beside the row of the same test and model."""

    def row(name: str, arguments: Callable[[], list[str]]) -> Row:
        return Row(name, lambda: ["run", "--format", "json", *arguments()], limit=20, expected='"status":"decided"')

    def rewritten(test: str, model: str, change: str) -> Row:
        def path() -> str:
            return replaced(algorithm(setting, test).read_text(), *REWRITES[change], setting.scratch / "rewritten.litmus")

        return row(f"variation {test}, {model}, with {change}", lambda: ["-m", model, path()])

    def respelt(test: str) -> Row:
        def model() -> str:
            text = subprocess.run([setting.drover, "models", "rc11"], check=True, capture_output=True, text=True).stdout
            return replaced(text, "acyclic po | rf", "irreflexive (po | rf)+", setting.scratch / "respelt.cat")

        return row(f"variation {test}, rc11, with an axiom respelt", lambda: ["-m", model(), str(algorithm(setting, test))])

    def forced(method: str, test: str, model: str) -> Row:
        return row(f"method {method}, {test}, {model}", lambda: ["--method", method, "-m", model, str(algorithm(setting, test))])

    for model, tests in [("rc11", ["push-4", "deque-8", "queue-3", "onebit-5", "mcs-6"]), ("aarch64", WITH_LOAD_BUFFERING)]:
        yield from (rewritten(test, model, "a dead loop") for test in tests)
        yield rewritten("push-4", model, "strong exchanges")
    yield from (rewritten(test, "rc11", "weak exchanges") for test in ("counter-7", "caslock-16"))
    yield from (respelt(test) for test in ("push-4", "deque-8", "queue-3", "onebit-5", "mcs-6", "clh-8"))
    yield from (forced(method, test, model) for older, test, model in METHOD_ROWS for method in (older, "graphs"))


def algorithm_rows(setting: Setting) -> Iterator[Row]:
    def row(test: str, model: str, expected: str, options: list[str] | None = None, peer_model: str | None = None) -> Row:
        peer_model = "rc11" if model == "rc11" else peer_model
        genmc = [f"-{peer_model}", "--disable-estimation"]
        genmc += ["-disable-ipr", "-disable-sr"] if test.startswith("ttas") else []
        genmc += ["-check-liveness"] if test.endswith("stuck") else []
        return Row(
            f"algorithm {test}, {model}",
            lambda: ["run", "--format", "json", *(options or ["-m", model]), str(algorithm(setting, test))],
            "GENMC" if peer_model else None,
            lambda: [*genmc, str(setting.scratch / f"{test}.c")],
            peer_limit=60,
            limit=10,
            expected=expected,
        )

    exact = '"bounded":false'
    correct = rf'"holds":false.*{exact},"hangs":\[\],"races":\[\]'
    for model in ("rc11", "sc", "tso", "sra", "ra"):
        yield from (row(test, model, correct) for test in LARGE_ALGORITHMS)
    yield from (row(test, "rc11", correct) for test in ("push-4", "deque-8", "queue-3", "onebit-5"))
    for model in ("aarch64", "ppc", "riscv", "arm", "cpp20"):
        yield from (row(test, model, r'"holds":false.*"cut_loops":\[\]', peer_model="imm") for test in WITH_LOAD_BUFFERING)
    yield from (row(test, model, r'"cut_loops":\[\]') for model in NINE for test in DATA_STRUCTURES)
    yield from (row(f"{test}-weak", "rc11", r'"races":\[\{') for test in LARGE_ALGORITHMS)
    yield from (row(f"{test}-stuck", "rc11", rf'{exact},"hangs":\[\d') for test in LARGE_ALGORITHMS if test.startswith(LOCKS))
    for model in ("pso", "cm", "wra", "rlx-acyclic", "rlx", "x86", "aarch64", "ppc", "riscv"):
        yield from (row(test, model, exact) for test in SMALL_ALGORITHMS)
    if setting.kernel_model:
        kernel = ["--conf", str(setting.kernel_model / "linux-kernel.cfg")]
        yield from (row(f"{test}-kernel", "the kernel's model", correct, kernel) for test in SMALL_ALGORITHMS)


def ring(setting: Setting, threads: int) -> Path:
    code = "".join(f"thread t{n} {{ store x{n}, 1; r = load x{(n + 1) % threads} }}\n" for n in range(threads))
    path = setting.scratch / f"ring-{threads}.litmus"
    path.write_text(f"test ring\n{code}exists {' && '.join(f't{n}:r == 0' for n in range(threads))}\n")
    return path


def made(path: Path, command: list[str]) -> str:
    if not path.exists():
        path.write_bytes(subprocess.run(command, check=True, capture_output=True).stdout)
    return str(path)


def simulated(setting: Setting, shape: str) -> str:
    return made(setting.scratch / shape, [sys.executable, str(Path(__file__).with_name("simulate.py")), *shape.split()])


def trace_rows(setting: Setting) -> Iterator[Row]:
    def row(shape: str, model: str, axe: bool = False, expected: str = "OK", form: str = "axe") -> Row:
        def trace() -> str:
            if shape.startswith("cores"):
                return simulated(setting, shape)
            generator = [sys.executable, str(setting.shared / "bench/random_trace.py"), "1", *shape.split()]
            return made(setting.scratch / f"{shape}.axe", generator)

        return Row(
            f"trace {shape}, {model}",
            lambda: ["check", "--format", form, "-m", model, trace()],
            "AXE" if axe else None,
            lambda: ["check", model.upper(), trace()],
            peer_limit=120,
            expected=expected,
        )

    yield from (row(shape, "tso", axe=True) for shape in ("32768 16 16", "32768 32 32", "327680 16 16"))
    yield row("327680 16 16", "pso", axe=True)
    yield from (row(f"{source}{events} 16 16", "wmo", axe=True) for source in ("", "cores ") for events in (32768, 327680))
    yield row("cores 1000 4 4 --values 3", "wmo")
    yield from (row(f"{events} 16 16", model) for model in ("ra", "wra", "rlx") for events in (100_000, 1_000_000))
    yield row("32768 16 16", "sra")
    # The traces come from a store-buffer machine, which `sc` and `cm` may or may not allow.
    yield row("32768 16 16", "cm", expected="")
    yield from (row("32768 16 16 --stale", model, expected='"core"', form="json") for model in NINE)
    yield from (row("1000 4 4 --values 3", model, expected="" if model in ("sc", "cm") else "OK") for model in NINE)


def history_rows(setting: Setting) -> Iterator[Row]:
    def row(name: str, model: str, files: Callable[[], list[str]], peer: str | None = None) -> Row:
        return Row(f"{name}, {model}", lambda: ["check", "--format", "axe", "-m", model, *files()], peer, files, expected="OK")

    def simulation(shape: str, model: str, peer: str | None = None) -> Row:
        return row(f"history {shape}", model, lambda: [simulated(setting, f"history {shape}")], peer)

    etcd = sorted(map(str, (setting.shared / "conformance/history-etcd/tests").glob("*")))
    yield row(f"all {len(etcd)} etcd histories", "linearizable", lambda: etcd, "PORCUPINE")
    yield simulation("100000 1000", "linearizable", "PORCUPINE")
    yield from (simulation(f"{operations} 1000", "linearizable") for operations in (250_000, 500_000, 1_000_000))
    yield from (simulation(shape, "linearizable") for shape in ("100000 1 --groups 1", "100000 100 --clients 50"))
    yield simulation("100000 1000", "sc")


def formula(satisfiable: bool, size: int) -> str:
    """Random clauses around a planted assignment; four more, on four variables, spoil it."""
    rng = random.Random(1)
    true = rng.sample(range(1, size + 1), size // 3)
    false = [variable for variable in range(1, size + 1) if variable not in true]
    clauses = [sorted([rng.choice(true), *rng.sample(false, 2)]) for _ in range(size)]
    if not satisfiable:
        spoilers = sorted(rng.sample(range(1, size + 1), 4))
        for position, left_out in zip(rng.sample(range(size), 4), spoilers):
            clauses[position] = [variable for variable in spoilers if variable != left_out]
    return f"p cnf {size} {size}\n" + "".join(f"{a} {b} {c} 0\n" for a, b, c in clauses)


def reduction_rows(setting: Setting) -> Iterator[Row]:
    def row(family: str, model: str, satisfiable: bool) -> Row:
        def trace() -> str:
            source = setting.scratch / f"{satisfiable}.cnf"
            source.write_text(formula(satisfiable, 20))
            command = [str(setting.drover), "reduce", str(source), "--family", family, "--bounded"]
            return made(setting.scratch / f"{family}-{satisfiable}.axe", command)

        name = f"reduction 20 x 20, {'' if satisfiable else 'un'}satisfiable, {model}"
        return Row(name, lambda: ["check", "--format", "axe", "-m", model, trace()], expected="OK" if satisfiable else "NO")

    for family, model in [("rlx", "rlx-acyclic"), *(("ra", model) for model in ("wra", "ra", "sra", "cm"))]:
        yield from (row(family, model, satisfiable) for satisfiable in (True, False))


def distinguish_rows() -> Iterator[Row]:
    def row(first: str, second: str, *options: str) -> Row:
        arguments = ["distinguish", first, second, *options]
        return Row(" ".join(arguments), lambda: [*arguments, "-j1"], expected="expect forbidden")

    yield from (row(*pair) for pair in [("sc", "tso"), ("tso", "pso"), ("sra", "ra"), ("cm", "sra"), ("tso", "cm")])
    yield row("sc", "tso", "--max-events", "8")


def compiler_rows(setting: Setting) -> Iterator[Row]:
    def row(command: str) -> Row:
        def arguments() -> list[str]:
            tests = sorted((setting.shared / "conformance/c-portable/tests").glob("*.litmus"))
            return ["diff", "-j2", "--compiler", command, *map(str, (tests * 4)[:1000])]

        return Row(f"1,000 tests through {command}, -j2", arguments, cores=2, expected="1000 tests: 1000 agree")

    commands = ["gcc -O2", "aarch64-linux-gnu-gcc -O2", "powerpc64le-linux-gnu-gcc -O2", "clang-15 --target=aarch64-linux-gnu -O2"]
    for command in commands:
        if shutil.which(command.split()[0]):
            yield row(command)
        else:
            print(f"skipped: there is no `{command}`", file=sys.stderr)


def all_rows(setting: Setting) -> Iterator[Row]:
    yield from litmus_rows(setting)
    yield from algorithm_rows(setting)
    yield from variation_rows(setting)
    yield from trace_rows(setting)
    yield from history_rows(setting)
    yield from reduction_rows(setting)
    yield from distinguish_rows()
    yield from compiler_rows(setting)
