"""The compiled inner loops of the filters. They stand in for `scipy.signal`, against which they are tested.

Importing `scipy.signal` takes several times as long as analysing a 10 s record, so a default extraction does without.
"""

from functools import partial

import numpy as np

from afsep.arrays import Floats
from afsep.compiled import compiled


@compiled
def forward_backward(sections: Floats, x: Floats, pad: int, odd: bool) -> Floats:
    """Each row through second-order `sections`, both ways, after reflecting `pad` samples at each end."""
    rows, n = x.shape
    filtered, line = np.empty((rows, n)), np.empty(n + 2 * pad)
    for row in range(rows):
        given, middle, result = x[row], line[pad:], filtered[row]
        for i in range(n):
            middle[i] = given[i]
        for i in range(1, pad + 1):
            line[pad - i] = 2 * given[0] - given[i] if odd else given[i]
            middle[n - 1 + i] = 2 * given[n - 1] - given[n - 1 - i] if odd else given[n - 1 - i]
        for direction in (line[::1], line[pad:][::-1]):
            for first in range(0, len(sections), 2):
                _two_sections(sections[first], sections[first + 1], direction)
        for i in range(n):
            result[i] = middle[i]
    return filtered


@partial(compiled, reorder=False)  # each sum must take the last output last, or all of it waits for that
def _two_sections(first: Floats, second: Floats, line: Floats) -> None:
    """Filter in place, x to u to y, from the steady state of the first sample. Two recursions take the time of one."""
    b0, b1, b2, _, a1, a2 = first
    d0, d1, d2, _, c1, c2 = second
    x1 = x2 = line[0]
    u1 = u2 = x1 * (b0 + b1 + b2) / (1 + a1 + a2)
    y1 = y2 = u1 * (d0 + d1 + d2) / (1 + c1 + c2)
    for i in range(len(line)):
        x = line[i]
        u = b0 * x + b1 * x1 + b2 * x2 - a2 * u2 - a1 * u1
        y = d0 * u + d1 * u1 + d2 * u2 - c2 * y2 - c1 * y1
        line[i] = y
        x1, x2, u1, u2, y1, y2 = x, x1, u, u1, y, y1


@compiled
def polyphase(x: Floats, phases: Floats, down: int, n_samples: int) -> Floats:
    """Output sample i is the row `i * down % up` of `phases` (up, taps), laid on `x` from sample `i * down // up`."""
    up, taps = phases.shape
    out = np.empty((len(x), n_samples))
    for i in range(n_samples):
        start, phase = divmod(i * down, up)
        weights = phases[phase]
        for row in range(len(x)):
            part, total = x[row, start:], 0.0
            for k in range(taps):
                total += weights[k] * part[k]
            out[row, i] = total
    return out


@compiled
def symmetric_fir(x: Floats, half: Floats) -> Floats:
    """Each row convolved with the taps (..., half[1], half[0], half[1], ...), wherever they all lie inside it."""
    reach = len(half) - 1
    out = np.empty((len(x), x.shape[1] - 2 * reach))
    for row in range(len(x)):
        total, centre = out[row], x[row, reach:]
        for i in range(len(total)):
            total[i] = half[0] * centre[i]
        for k in range(1, reach + 1):
            weight, before, after = half[k], x[row, reach - k :], x[row, reach + k :]
            for i in range(len(total)):
                total[i] += weight * (before[i] + after[i])
    return out
