"""Sets of time as (n, 2) arrays of (start, stop) sample indices. Unlike masks, they stay small for days of signal."""

import numpy as np

from afsep.arrays import Floats, Ints

NO_INTERVALS: Ints = np.zeros((0, 2), int)


def length(intervals: Ints) -> int:
    return int(np.diff(intervals).sum())


def locate(times: Floats, intervals: Floats | Ints) -> Ints:
    """The row of the interval in which each time lies, or -1. The intervals are in order and without overlap."""
    edges = np.searchsorted(intervals.ravel(), times, "right")
    return np.where(edges % 2, edges // 2, -1)


def union(intervals: Ints) -> Ints:
    """In order, without the empty ones, and with those that overlap or touch joined."""
    starts, stops = np.sort(intervals[intervals[:, 1] > intervals[:, 0]], axis=0).T
    apart = np.flatnonzero(starts[1:] > stops[:-1])
    return np.column_stack([np.append(starts[:1], starts[apart + 1]), np.append(stops[apart], stops[-1:])])


def intersection(some: Ints, others: Ints) -> Ints:
    """The parts of `some` that lie in `others`. Both are in order and without overlap, and so is the result."""
    firsts, lasts = np.searchsorted(some[:, 1], others[:, 0], "right"), np.searchsorted(some[:, 0], others[:, 1])
    parts = [some[first:last].clip(*other) for first, last, other in zip(firsts, lasts, others, strict=True)]
    return np.vstack([NO_INTERVALS, *parts])


def overlaps(some: Ints, others: Ints) -> Ints:
    """How much of each of `some` lies in `others`."""
    parts = intersection(some, others)
    owners = np.searchsorted(some[:, 0], parts[:, 0], "right") - 1
    return np.bincount(owners, np.diff(parts).ravel(), len(some)).astype(int)


def without_overlap(spans: Ints) -> tuple[Ints, Ints]:
    """Where two spans overlap, each keeps its own half. Returns those that are left with something, and their rows."""
    starts, stops = spans.T.copy()
    borders = np.maximum.accumulate((starts[1:] + stops[:-1]) // 2)
    starts[1:], stops[:-1] = np.maximum(starts[1:], borders), np.minimum(stops[:-1], borders)
    kept = np.flatnonzero(stops > starts)
    return np.column_stack([starts, stops])[kept], kept
