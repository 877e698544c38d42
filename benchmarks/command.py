"""Running a program as a user would, and measuring it with all its workers."""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass

import psutil


@dataclass(frozen=True)
class Cost:
    seconds: float
    cpu_seconds: float
    peak_mb: float  # resident memory, summed over the processes and sampled 2 to 20 times a second

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.2f} s of CPU), peak {self.peak_mb:.0f} MB"


def python(*words: object) -> Cost:
    """Run Python with these arguments. It must succeed."""
    start, cpu, peak = time.perf_counter(), _children_cpu(), 0
    process = subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL)
    root = psutil.Process(process.pid)
    while process.returncode is None:
        with suppress(psutil.Error):
            peak = max(peak, sum(member.memory_info().rss for member in [root, *root.children(recursive=True)]))
        with suppress(subprocess.TimeoutExpired):
            process.wait(0.05 if time.perf_counter() - start < 5 else 0.5)  # sampling takes CPU from the workers
    if process.returncode:
        sys.exit(f"exit status {process.returncode} from {process.args}")
    return Cost(time.perf_counter() - start, _children_cpu() - cpu, peak / 1e6)


def afsep(*words: object) -> Cost:
    return python("-m", "afsep", *words)


def verdict(targets: dict[str, bool]) -> None:
    """Print each target, and exit with 1 if one is missed."""
    for target, met in targets.items():
        print(f"{'met' if met else 'MISSED'}: {target}")
    sys.exit(not all(targets.values()))


def _children_cpu() -> float:
    times = psutil.Process().cpu_times()
    return times.children_user + times.children_system
