"""Find the ECG, its rate, leads and units among the variables of a MATLAB or NumPy file."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.stored import Channel, Stored
from afsep.io.text.clocks import RATE, is_rising, is_time, without_clocks
from afsep.io.text.csv_header import named_channel
from afsep.io.text.vendors import labchart
from afsep.leads import STANDARD_LEADS, standard_name
from afsep.recording import MAX_LEADS

_LEADS = re.compile(r"(lead|channel|chan|ch|sig|signal)(s|names?|labels?)|labels?")
_UNITS = re.compile(r"(sig|signal|phys|physical)?units?")
_MIN_SAMPLES = 25  # half a second at the lowest rate


@dataclass(frozen=True)
class Matrix:
    """A matrix of numbers that may be on disk. `part(axis, start, stop)` slices it along one axis."""

    shape: tuple[int, int]
    part: Callable[[int, int, int], np.ndarray]


def as_matrix(array: np.ndarray) -> Matrix:
    table = np.atleast_2d(np.squeeze(array))
    return Matrix(table.shape, lambda axis, start, stop: table[:, start:stop] if axis else table[start:stop])


def from_matrix(matrix: Matrix, fs: float | None = None, channels: list[Channel] | None = None) -> Stored:
    """Time runs along the longer side."""
    axis = int(matrix.shape[1] >= matrix.shape[0])
    count = matrix.shape[1 - axis]
    if count == 0:
        raise InputError("the record holds no samples")
    if count > MAX_LEADS + 2:
        raise InputError(
            f"the matrix is {matrix.shape[0]} by {matrix.shape[1]}; save one ECG of up to {MAX_LEADS} leads"
        )

    def read(start: int, stop: int) -> Floats:
        part = np.asarray(matrix.part(axis, start, stop), float)
        return part if axis else part.T

    return Stored(read, matrix.shape[axis], fs, channels or [Channel()] * count)


def from_variables(variables: Mapping[str, Any]) -> Stored:
    """`variables` maps dotted names to arrays, `Matrix` objects or lists of strings."""
    if set(variables) >= labchart.MAT_VARIABLES:
        return labchart.from_mat(variables)
    found, clocks = {}, {}
    for name, value in variables.items():
        is_table = isinstance(value, np.ndarray) and value.dtype.kind in "fiu" and np.squeeze(value).ndim <= 2
        matrix = as_matrix(value) if is_table else value
        if isinstance(matrix, Matrix) and max(matrix.shape) >= _MIN_SAMPLES and min(matrix.shape) > 0:
            stored = from_matrix(matrix) if min(matrix.shape) == 1 else None
            if not stored or not is_rising(stored.read(0, min(stored.n_samples, 1000))[0]):
                found[name] = matrix
            elif is_time(named_channel(_last(name))):  # other rising vectors are beat positions
                clocks[name] = stored
    longest = max((max(matrix.shape) for matrix in found.values()), default=0)
    found = {name: m for name, m in found.items() if min(m.shape) > 1 or 50 * max(m.shape) > longest}  # RR intervals
    by_lead = [name for name, matrix in found.items() if min(matrix.shape) == 1 and standard_name(_last(name))]
    if by_lead and all(min(m.shape) == 1 for m in found.values()) and len({max(found[n].shape) for n in by_lead}) == 1:
        by_lead.sort(key=lambda name: STANDARD_LEADS.index(str(standard_name(_last(name)))))  # variables have no order
        parts = [from_matrix(found[name]) for name in by_lead]
        names = [_last(name) for name in by_lead]
        others = [_last(name) for name in found if name not in by_lead]
    elif len(found) == 1:
        parts, others = [from_matrix(matrix) for matrix in found.values()], []
        names = _texts(variables, _LEADS, len(parts[0].channels))
    elif found:
        listed = ", ".join(f"{name} ({m.shape[0]}×{m.shape[1]})" for name, m in list(found.items())[:20])
        raise InputError(f"several variables could be the ECG: {listed}; save a file with only one of them")
    else:
        raise InputError(
            "no variable is a matrix of real numbers, leads by samples; save the ECG as a matrix, not a table"
        )
    count, n_samples = sum(len(part.channels) for part in parts), parts[0].n_samples
    units = _texts(variables, _UNITS, count) or _texts(variables, _UNITS, 1) * count or [""] * count
    channels = [Channel(name, unit) for name, unit in zip(names or [""] * count, units, strict=True)]
    for name, clock in clocks.items():
        if clock.n_samples == n_samples:
            parts.append(clock)
            channels.append(named_channel(_last(name)))

    def read(start: int, stop: int) -> Floats:
        return np.vstack([part.read(start, stop) for part in parts])

    notes = [f"Variables that are not named as leads were set aside: {', '.join(others)}."] if others else []
    return without_clocks(Stored(read, n_samples, _rate(variables), channels, notes))


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _named(variables: Mapping[str, Any], pattern: re.Pattern[str]) -> list[Any]:
    return [value for name, value in variables.items() if pattern.fullmatch(_last(name).lower().replace("_", ""))]


def _texts(variables: Mapping[str, Any], pattern: re.Pattern[str], count: int) -> list[str]:
    lists = (value for value in _named(variables, pattern) if isinstance(value, list) and len(value) == count)
    return [text.strip(" \0") for text in next(lists, [])]


def _rate(variables: Mapping[str, Any]) -> float | None:
    arrays = [value for value in _named(variables, RATE) if isinstance(value, np.ndarray)]
    rates = {float(rate) for array in arrays if array.dtype.kind in "fiu" for rate in array.flat[:MAX_LEADS]}
    return rates.pop() if len(rates) == 1 else None
