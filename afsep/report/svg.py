"""Line charts as inline SVG, at a hundredth of the cost of a plotting library.

A chart stretches to its box, and its labels are HTML, so they stay legible in any window. See templates/charts.html.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

WIDTH, HEIGHT = 5000, 500  # whole steps in this grid make short paths


@dataclass
class Chart:
    x: tuple[float, float]
    y: tuple[float, float]
    title: str = ""
    paths: list[tuple[str, str]] = field(default_factory=list)  # CSS class, and path data
    x_labels: list[tuple[float, str]] = field(default_factory=list)  # per cent from the left, and text
    y_labels: list[tuple[float, str]] = field(default_factory=list)  # per cent from the top, and text

    def line(self, x: ArrayLike, y: ArrayLike, style: str) -> "Chart":
        """A line, broken where `y` is NaN."""
        known = np.isfinite(y)
        points = np.column_stack([self._across(x), self._down(y)])
        edges = np.flatnonzero(np.diff(known, prepend=False, append=False)).reshape(-1, 2)
        steps = [np.diff(points[start:stop], axis=0, prepend=0).ravel().tolist() for start, stop in edges]
        data = "".join(f"M{run[0]} {run[1]}l{str(run[2:] or [0, 0])[1:-1]}" for run in steps)
        self.paths.append((style, data.replace(",", "").replace(" -", "-")))
        return self

    def bands(self, spans: Iterable[tuple[float, float]], style: str) -> "Chart":
        """Shade each (start, stop) of x."""
        limits = self._across(list(spans)).tolist()
        self.paths.append((style, "".join(f"M{a} 0H{b}V{HEIGHT}H{a}z" for a, b in limits)))
        return self

    def rules(self, x: ArrayLike = (), y: ArrayLike = (), style: str = "grid") -> "Chart":
        """Straight lines across the chart."""
        lines = [f"M{at} 0V{HEIGHT}" for at in self._across(x)] + [f"M0 {at}H{WIDTH}" for at in self._down(y)]
        self.paths.append((style, "".join(lines)))
        return self

    def axes(self, x_unit: str | None = None, y_ticks: int = 0, x_ticks: int = 10) -> "Chart":
        """Rules and labels at round values, at most so many. The x axis is labelled only if it has a unit."""
        xs, ys = ticks(*self.x, x_ticks), ticks(*self.y, y_ticks) if y_ticks else []
        if x_unit is not None:
            self.x_labels = [(100 * at / WIDTH, f"{x:zg}") for x, at in zip(xs, self._across(xs).tolist(), strict=True)]
            self.x_labels[-1] = (self.x_labels[-1][0], f"{xs[-1]:zg} {x_unit}")
        self.y_labels = [(100 * at / HEIGHT, f"{y:zg}") for y, at in zip(ys, self._down(ys).tolist(), strict=True)]
        return self.rules(xs, ys)

    def _across(self, x: ArrayLike) -> np.ndarray:
        return _steps(x, self.x[0], self.x[1], WIDTH)

    def _down(self, y: ArrayLike) -> np.ndarray:
        return _steps(y, self.y[1], self.y[0], HEIGHT)


def ticks(low: float, high: float, most: int) -> list[float]:
    """Multiples of 1, 2 or 5 times a power of ten, with at most `most` steps from `low` to `high`."""
    rough = (high - low) / most
    step = next(s for factor in (1, 2, 5, 10) if (s := factor * 10.0 ** math.floor(math.log10(rough))) >= 0.999 * rough)
    return [n * step for n in range(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)]


def _steps(values: ArrayLike, first: float, last: float, size: int) -> np.ndarray:
    share = (np.asarray(values, float) - first) / (last - first)
    return np.rint(size * np.fmin(np.fmax(share, -1), 2)).astype(int)  # a NaN lands outside the chart
