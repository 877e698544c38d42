"""Make the manual's pictures and what the tutorial's commands print, from a download of its two records.

Example: python benchmarks/tutorial_pictures.py records
"""

import io
import shutil
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np
from manual import ROOT, fill
from matplotlib.figure import Figure
from playwright.sync_api import sync_playwright

import afsep
from afsep.cli import main
from afsep.report.figures import save_figure
from afsep.report.page import ATRIAL, GREY, INK

DOCS, RECORD, HOLTER = ROOT / "docs", "chapman/JS01013.hea", "afpdb/p22c.hea"
PRINTED = {"finding": [RECORD], "holter": [HOLTER], "short": [HOLTER, "--min-episode", "5"]}  # by the tutorial's blocks
STAGES = {  # by their places
    (0, 1): "ECG",
    (1, 1): "Cleaning,\nbeats",
    (2, 1): "Ventricular\nattenuation",
    (3, 1): "BTD",
    (4, 1): "Candidate\nsources",
    (5, 1): "Selector",
    (6.1, 1): "Atrial signal,\nmeasures",
    (3.5, -0.2): "Detector",
    (6.1, -0.2): "Rhythm,\nconfidence",
}
DATA = (0, 4, 6, 8)  # the others are steps
ARROWS = ((0, 1), (1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (2, 7), (7, 8))


def pipeline() -> Figure:
    figure = Figure((8.4, 1.6))
    axes = figure.add_axes((0, 0, 1, 1), xlim=(-0.35, 6.7), ylim=(-0.7, 1.5))
    axes.axis("off")
    boxes = []
    for n, (place, name) in enumerate(STAGES.items()):
        frame = {
            "boxstyle": "round,pad=0.45",
            "ec": "white" if n in DATA else GREY,
            "fc": "white" if n in DATA else "#eef2f6",
        }
        boxes.append(axes.text(*place, name, ha="center", va="center", fontsize=9.5, color=INK, bbox=frame))
    for first, second in ARROWS:
        ends = {"patchA": boxes[first].get_bbox_patch(), "patchB": boxes[second].get_bbox_patch()}
        arrow = {"arrowstyle": "-|>", "color": GREY, **ends}
        axes.annotate("", boxes[second].get_position(), boxes[first].get_position(), arrowprops=arrow, zorder=4)
    return figure


def sources(result: afsep.Extraction) -> Figure:
    """The middle segment's, each scaled to its own size."""
    start = result.sources[len(result.sources) // 2].start
    shown, v1 = [source for source in result.sources if source.start == start], result.leads.index("V1")
    rows = [
        (
            source.signal,
            f"{1000 * abs(source.weights).max() * source.signal.std():.0f} µV, p = {source.probability:.2f}",
            source.selected,
        )
        for source in shown
    ]
    rows.append(
        (sum(source.gain * source.weights[v1] * source.signal for source in shown), "Sum of the kept, in V1", True)
    )
    figure = Figure((7.2, 0.9 + 0.36 * len(rows)), layout="constrained")
    axes, places = figure.subplots(), -np.r_[np.arange(len(shown)), len(shown) + 0.5]
    for place, (signal, _, selected) in zip(places, rows, strict=True):
        time = start + np.arange(len(signal)) / shown[0].fs
        axes.plot(time, place + 0.45 * signal / abs(signal).max(), color=ATRIAL if selected else GREY, linewidth=1)
    axes.set_yticks(places, [label for _, label, _ in rows], fontsize=9)
    axes.set(xlabel="Time (s)", xlim=time[[0, -1]])
    axes.set_title("RMS in the largest lead, and probability of being mostly atrial. Red is kept.", fontsize=9)
    axes.spines[["top", "right", "left"]].set_visible(False)
    axes.tick_params(left=False)
    return figure


def screenshot() -> None:
    """The top of the report on a simulated record."""
    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        assert main(["demo", "--out", folder]) == 0
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        tab = browser.new_page(viewport={"width": 1180, "height": 710})
        tab.goto(Path(folder, "simulated-0/report.html").as_uri())
        tab.screenshot(path=DOCS / "report.png")


def printed(record: Path, *options: str) -> str:
    """What `afsep extract` says of a record: its finding, and the first warning if there is one."""
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()) as said:
        assert main(["extract", str(record), *options, "--out", folder]) == 0
    return "\n".join(line for line in said.getvalue().splitlines()[:2] if folder not in line)


if __name__ == "__main__":
    save_figure(pipeline(), DOCS / "pipeline.svg")
    save_figure(sources(afsep.extract(Path(sys.argv[1], RECORD))), DOCS / "sources.png")
    for block, (name, *options) in PRINTED.items():
        fill("docs/tutorial.md", block, f"```text\n{printed(Path(sys.argv[1], name), *options)}\n```")
    screenshot()
