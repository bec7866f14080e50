"""Reads what drover and its peers printed, to check that they agree."""
import json
import re
from pathlib import Path

# For each test: its observation, and its states unless only the verdict was asked for.
Answers = dict[str, tuple[str, frozenset[frozenset[str]] | None]]

LOG_ENTRY = re.compile(r"^Test (\S+) \w+\nStates (\d+)\n(.*?)^Observation \S+ (\w+)", re.DOTALL | re.MULTILINE)


def from_json(path: Path) -> Answers:
    answers: Answers = {}
    for line in map(json.loads, path.read_text().splitlines()):
        if line["status"] == "decided":
            states = line["states"]
            if states is not None:
                states = frozenset(frozenset(f"{place}={value}" for place, value in state.items()) for state in states)
            answers[line["test"]] = (line["observation"], states)
    return answers


def herd_state(line: str) -> frozenset[str]:
    """herd7 writes `[x]=1` for `x=1`, and an array whole, as `a={1,2}`."""

    def elements(array: re.Match[str]) -> str:
        return " ".join(f"{array[1]}[{index}]={value}" for index, value in enumerate(array[2].split(",")))

    line = re.sub(r"(?<!\S)\[(\S+)\]=", r"\1=", line.replace(";", ""))
    return frozenset(re.sub(r"(\S+)=\{(\S+)\}", elements, line).split())


def from_herd_log(path: Path) -> Answers:
    answers: Answers = {}
    for name, count, body, observation in LOG_ENTRY.findall(path.read_text()):
        lines = body.splitlines()[: int(count)]
        answers[name] = (observation.lower(), frozenset(map(herd_state, lines)))
    return answers


def litmus_disagreement(ours: Path, herd: Path) -> str | None:
    mine, theirs = from_json(ours), from_herd_log(herd)
    if not theirs:
        return "herd7 gave no answer"
    for name, (observation, states) in theirs.items():
        if mine.get(name) not in [(observation, states), (observation, None)]:
            return f"herd7 differs on {name}"
    return None


def algorithm_disagreement(ours: Path, genmc: Path) -> str | None:
    mine = json.loads(ours.read_text())
    if mine["races"]:
        expected = "Error: Non-atomic race!"
    elif mine["hangs"]:
        expected = "Error: Liveness violation!"
    else:
        expected = "Error: Safety violation!" if mine["holds"] else "No errors were detected."
    return None if expected in genmc.read_text() else "GenMC differs"


def loom_disagreement(ours: Path, loom: Path) -> str | None:
    return None if (loom.read_text() == "passed\n") == (not json.loads(ours.read_text())["findings"]) else "loom differs"


def trace_disagreement(ours: Path, peer: Path) -> str | None:
    return None if ours.read_text().split() == peer.read_text().split() else "the peer differs"
