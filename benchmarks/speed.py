"""This tree's speed and memory beside an earlier commit's, measured in turns so that both meet the same machine.

Example: python benchmarks/speed.py --rounds 3 --write
"""

import argparse
import compileall
import io
import json
import os
import subprocess
import tarfile
import tempfile
import time
from pathlib import Path
from statistics import median

from command import Cost, python
from manual import ROOT, fill
from public import DATA

RELEASE = "8214f77"
AF_RECORDS = (1, 7, 30, 34, 38, 40, 43, 48, 60, 64)
STRIPS = [DATA / "chapman" / f"JS{number:05}.hea" for number in AF_RECORDS]  # 12 leads, 10 s, 500 Hz
HOLTERS = {"sinus": DATA / "mitdb" / "101.hea", "af": DATA / "mitdb" / "203.hea"}  # 2 leads, 30 min, 360 Hz
COMMANDS_A_ROUND = 3
TASKS = {
    "command": "A whole `afsep extract` of a 10 s record",
    "sinus": "{:g} minutes of Holter without AF",
    "af": "{:g} minutes of Holter in AF",
    "strip": "`afsep.extract` of a 10 s record, warm",
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--commit", default=RELEASE)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--minutes", type=float, default=30.0, help="of each Holter")
    parser.add_argument("--cpu", action="store_true", help="count CPU time, for a machine that is busy with other work")
    parser.add_argument("--write", action="store_true", help="put the table in docs/results.md")
    parser.add_argument("--measure", nargs=2, help=argparse.SUPPRESS)
    given = parser.parse_args()
    if given.measure:
        return measure(*given.measure, given.minutes, given.cpu)

    os.environ |= dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
    trees = {given.commit: str(checked_out(given.commit)), "now": os.environ.get("PYTHONPATH", "")}
    for folder in (Path(trees[given.commit]), ROOT / "afsep", ROOT / "classify"):
        compileall.compile_dir(folder, quiet=1)  # as an installation does
    costs: dict[str, dict[str, list[tuple[float, float]]]] = {task: {name: [] for name in trees} for task in TASKS}
    for path in trees.values():
        os.environ["PYTHONPATH"] = path
        command()  # compiles the kernels, if need be
    for _ in range(given.rounds):
        for task in TASKS:
            for name, path in trees.items():
                os.environ["PYTHONPATH"] = path
                costs[task][name].append(cost_of(task, given.minutes, given.cpu))

    lines = [f"| Task | Time | Peak memory | Times as fast as {given.commit} | Memory over that one's |"]
    lines.append("|---|--:|--:|--:|--:|")
    for task, title in TASKS.items():
        (_, old_mb), (seconds, mb) = (map(median, zip(*runs, strict=True)) for runs in costs[task].values())
        ratios = [before[0] / now[0] for before, now in zip(*costs[task].values(), strict=True)]
        speed_up = f"{median(ratios):.2f} ({min(ratios):.2f} to {max(ratios):.2f})"
        lines.append(
            f"| {title.format(given.minutes)} | {seconds:.3g} s | {mb:.0f} MB | {speed_up} | {mb / old_mb:.2f} |"
        )
    print(how := f"{'CPU' if given.cpu else 'Elapsed'} time; medians of {given.rounds} rounds, with their range.")
    print(*lines, sep="\n")
    if given.write:
        fill("docs/results.md", "speed", "\n".join([*lines, "", how]))


def checked_out(commit: str) -> Path:
    """A folder with that commit's packages, laid out as installed. It is kept, with the kernels compiled in it."""
    name = subprocess.run(["git", "rev-parse", commit], cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True).stdout
    folder = ROOT / "build" / "speed" / name.strip()
    if not folder.exists():
        for parts, place in ((["afsep"], folder), (["classify", "models", "training"], folder / "afsep")):
            archive = subprocess.run(["git", "archive", commit, *parts], cwd=ROOT, check=True, stdout=subprocess.PIPE)
            with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
                files.extractall(place, filter="data")
    return folder


def cost_of(task: str, minutes: float, cpu: bool) -> tuple[float, float]:
    """Seconds and peak MB, in new processes that import the afsep on PYTHONPATH."""
    if task == "command":
        runs = [command() for _ in range(COMMANDS_A_ROUND)]
        return median(run.cpu_seconds if cpu else run.seconds for run in runs), max(run.peak_mb for run in runs)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "seconds.json")
        cost = python(__file__, "--measure", task, file, "--minutes", minutes, *["--cpu"] * cpu)
        return json.loads(file.read_text()), cost.peak_mb


def command() -> Cost:
    with tempfile.TemporaryDirectory() as folder:
        return python("-P", "-m", "afsep", "extract", STRIPS[0], "--out", folder)  # -P: not the current folder's afsep


def measure(task: str, file: str, minutes: float, cpu: bool) -> None:
    """Write the median time of `afsep.extract` on the task's records, once they are read and the kernels loaded."""
    import afsep

    if task in HOLTERS:
        whole = afsep.read(HOLTERS[task])
        first, *records = (
            afsep.Recording(whole.signals[:, : round(seconds * whole.fs)], whole.fs, whole.leads)
            for seconds in (20, 60 * minutes)
        )
    else:
        first, *_ = records = [afsep.read(path) for path in STRIPS]
    afsep.extract(first)
    clock, seconds = time.process_time if cpu else time.perf_counter, []
    for record in records:
        start = clock()
        afsep.extract(record)
        seconds.append(clock() - start)
    Path(file).write_text(json.dumps(median(seconds)))


if __name__ == "__main__":
    main()
