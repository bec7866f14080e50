"""The rows for advice and for `relax`, and the checks of their answers."""
import os
import re
import subprocess
from collections.abc import Iterator
from pathlib import Path

from rows import Row, Setting, algorithm, replaced

FAMILIES = ["ttas", "caslock", "ticket", "clh", "mcs", "rwlock", "counter", "refcount", "barrier", "stack", "ring", "push", "deque", "queue", "onebit"]
ORDER = re.compile(r"memory_order_(\w+)")
STRENGTH = {"relaxed": 0, "acquire": 1, "release": 1, "acq_rel": 2, "seq_cst": 3}


def strength(text: str) -> int:
    return sum(STRENGTH[order] for order in ORDER.findall(text))


def as_program(test: str, published: str) -> str:
    """The threads of a litmus test, with the memory and the assertions of the same algorithm's program."""
    bodies = re.findall(r"^P\d+\(.*?\) \{(.*?)^\}", test, re.DOTALL | re.MULTILINE)
    threads = range(len(bodies))
    lines = [published[: published.index("void *body0")]]
    lines += [f"void *body{i}(void *unused) {{{body}  return NULL;\n}}" for i, body in enumerate(bodies)]
    lines += ["int main(void) {", *(f"  __VERIFIER_thread_t t{i} = __VERIFIER_spawn(body{i}, NULL);" for i in threads)]
    lines += [f"  __VERIFIER_join(t{i});" for i in threads]
    return "\n".join(lines) + "\n" + published[published.index("  assert(") :]


def genmc_accepts(genmc: str, program: Path) -> bool:
    options = ["-rc11", "--disable-estimation", "-disable-ipr", "-disable-sr", "-check-liveness"]
    ran = subprocess.run([genmc, *options, str(program)], check=False, capture_output=True, text=True)
    return "No errors were detected." in ran.stdout + ran.stderr


def genmc_model(setting: Setting) -> str:
    """GenMC's RC11 has the release sequences of C++20. The deque's weakest orders under RC11 rely on the longer ones."""
    text = subprocess.run([setting.drover, "models", "rc11"], check=True, capture_output=True, text=True).stdout
    return replaced(text, "[W] ; po-loc? ; [W & A]", "[W & A]", setting.scratch / "genmc.cat")


def relax_row(setting: Setting, family: str) -> Row:
    strongest, relaxed = setting.scratch / "strongest.litmus", setting.scratch / "relaxed.litmus"

    def arguments() -> list[str]:
        strongest.write_text(ORDER.sub("memory_order_seq_cst", algorithm(setting, f"{family}-3").read_text()))
        return ["relax", str(strongest), "-o", str(relaxed), *(["-m", genmc_model(setting)] if family == "deque" else [])]

    def complaint(_: str) -> str | None:
        published = algorithm(setting, f"{family}-3")
        if strength(relaxed.read_text()) > strength(published.read_text()):
            return "stronger than the published form"
        program, genmc = relaxed.with_suffix(".c"), os.environ.get("GENMC")
        program.write_text(as_program(relaxed.read_text(), published.with_suffix(".c").read_text()))
        return "GenMC differs" if genmc and not genmc_accepts(genmc, program) else None

    expected = r"no\s+single\s+further\s+weakening\s+is\s+safe"
    return Row(f"relax {family}-3, from seq_cst", arguments, expected=expected, complaint=complaint)


def advice_row(setting: Setting, family: str) -> Row:
    def complaint(diff: str) -> str | None:
        good, weak = (algorithm(setting, f"{family}-3{form}").read_text() for form in ("", "-weak"))
        added, removed = ([line for line in diff.splitlines()[2:] if line.startswith(sign)] for sign in "+-")
        undone = sum(old != new for old, new in zip(weak.splitlines(), good.splitlines()))
        is_more = len(added) > undone or strength("".join(added)) - strength("".join(removed)) > strength(good) - strength(weak)
        return "more than undoing the weakening" if is_more else None

    def arguments() -> list[str]:
        return ["explain", "--race", "--fix", str(algorithm(setting, f"{family}-3-weak"))]

    return Row(f"advice {family}-3-weak", arguments, expected="^--- ", complaint=complaint)


def weak_fence_row(setting: Setting) -> Row:
    def arguments() -> list[str]:
        test = algorithm(setting, "deque-3")
        test.write_text(test.read_text().replace("fence(memory_order_seq_cst)", "fence(memory_order_acq_rel)", 1))
        return ["explain", str(test)]

    one_change = r"use `memory_order_seq_cst` for the fence in P0 \(line \d+\)\. That"
    return Row("advice deque-3, with one fence too weak", arguments, expected=one_change)


def order_rows(setting: Setting) -> Iterator[Row]:
    yield weak_fence_row(setting)
    yield from (advice_row(setting, family) for family in FAMILIES)
    yield from (relax_row(setting, family) for family in FAMILIES)
