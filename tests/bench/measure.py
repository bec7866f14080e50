"""Times whole processes."""
import os
import shutil
import signal
import statistics
import subprocess
import threading
import time
from dataclasses import dataclass
from pathlib import Path

# A quick command runs this often; a slow one stops early, once it has had this long.
RUNS = 11
ENOUGH_SECONDS = 3.0


@dataclass(frozen=True)
class Timing:
    """`seconds` is None if the command did not finish in time."""

    seconds: float | None
    megabytes: float | None
    output: Path
    limit: float

    def text(self) -> str:
        if self.seconds is None:
            return f"over {self.limit:g} s"
        return f"{self.seconds * 1000:.3g} ms" if self.seconds < 0.1 else f"{self.seconds:.3g} s"

    def memory_text(self) -> str:
        return "" if self.megabytes is None else f"{self.megabytes:.0f} MB"


def run_once(command: list[str], output: Path, limit: float, cwd: Path | None) -> float | None:
    with output.open("wb") as sink:
        # Popen.wait(timeout) polls, and a thread takes time to start: both would blur short runs.
        alarm = threading.Timer(limit, lambda: os.killpg(child.pid, signal.SIGKILL))
        alarm.daemon = True
        alarm.start()
        start = time.perf_counter()
        child = subprocess.Popen(command, stdout=sink, stderr=subprocess.DEVNULL, cwd=cwd, start_new_session=True)
        child.wait()
        seconds = time.perf_counter() - start
        alarm.cancel()
    return seconds if child.returncode >= 0 else None


def measure(command: list[str], output: Path, limit: float, cores: int = 1, cwd: Path | None = None) -> Timing:
    """The median wall time on `cores` cores. Peak memory needs GNU time on the PATH."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, sorted(allowed)[-cores:])
    try:
        # A child's own peak would include this interpreter's, so a small launcher reads it.
        launcher, report = shutil.which("time"), output.with_suffix(".peak")
        watched = [launcher, "-f", "%M", "-o", str(report), *command] if launcher else command
        first = run_once(watched, output, limit, cwd)
        if first is None:
            return Timing(None, None, output, limit)
        megabytes = int(report.read_text().split()[-1]) / 1024 if launcher else None
        times = [first] if first > ENOUGH_SECONDS else []
        while len(times) < RUNS and sum(times) < ENOUGH_SECONDS:
            times.append(run_once(command, output, limit, cwd) or limit)
        return Timing(statistics.median(times), megabytes, output, limit)
    finally:
        os.sched_setaffinity(0, allowed)
