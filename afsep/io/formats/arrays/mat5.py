"""The variables of a Level 5 MAT-file (MATLAB 5 to 7), after MathWorks' "MAT-File Format", chapter 1.

SciPy's loadmat is not used for these: one wrong type code makes it crash the interpreter.
"""

import math
import struct
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from afsep.errors import InputError
from afsep.io.stored import check_length
from afsep.io.text.encoding import check_size

MAX_MB, MAX_DEPTH = 2200, 6
_MATRIX, _COMPRESSED = 14, 15
_DTYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
    17: "u2",
    18: "u4",
}
_UTF8 = 16
_CELL, _STRUCT, _CHAR, _NUMERIC = 1, 2, 4, range(6, 16)
_COMPLEX_OR_LOGICAL = 0x0A00


def variables(path: Path) -> dict[str, Any]:
    """Numeric arrays and lists of strings, by dotted name. Objects, such as tables, are left out."""
    check_size(path, MAX_MB, "save it with -v7.3, or as WFDB or EDF")
    data = np.memmap(path, "u1", "r").data
    order = "<" if data[126:128] == b"IM" else ">"
    found: dict[str, Any] = {}
    budget, position = MAX_MB * 10**6, 128
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        position += 8 + size
        check_length(path, position)
        body = data[position - size : position]
        if kind == _COMPRESSED:
            kind, size = struct.unpack(order + "II", zlib.decompressobj().decompress(body[:4096], 8))
            budget -= size
            if budget < 0:
                raise InputError(f"the variables take more than {MAX_MB} MB; save them with -v7.3, or as WFDB or EDF")
            # A spare byte lets zlib reach its checksum.
            body = memoryview(zlib.decompressobj().decompress(body, size + 9))[8:]
        if kind == _MATRIX:
            found |= _array(body, order, None)
    return found


def named_cells(name: str, values: list[Any]) -> Iterator[tuple[str, Any]]:
    """A cell array is one list if all its cells are strings, and else a variable for each."""
    if all(isinstance(value, list) and len(value) == 1 for value in values):
        yield name, [value[0] for value in values]
    else:
        yield from ((f"{name}{{{number}}}", value) for number, value in enumerate(values, 1))


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    position = 0
    while position + 8 <= len(data):
        kind, size = struct.unpack_from(order + "II", data, position)
        if kind >> 16:  # up to four bytes are packed into the tag
            yield kind & 0xFFFF, data[position + 4 : position + 4 + (kind >> 16)]
            position += 8
        else:
            yield kind, data[position + 8 : position + 8 + size]
            position += 8 + size + -size % 8


def _array(data: memoryview, order: str, name: str | None, depth: int = 0) -> dict[str, Any]:
    def numbers(element: tuple[int, memoryview]) -> np.ndarray:
        return np.frombuffer(element[1], order + _DTYPES[element[0]])

    if len(data) == 0 or depth > MAX_DEPTH:
        return {}
    elements = _elements(data, order)
    flags = int(numbers(next(elements))[0])
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX_OR_LOGICAL:
        return {}
    shape = numbers(next(elements)).tolist()
    own_name = bytes(next(elements)[1]).decode(errors="replace")
    name = name or own_name
    if not name:  # MATLAB's own store for objects
        return {}
    if kind in _NUMERIC:
        return {name: numbers(next(elements)).reshape(shape, order="F")}
    if kind == _CHAR:
        code, raw = next(elements, (_UTF8, memoryview(b"")))
        text = bytes(raw).decode(errors="replace") if code == _UTF8 else "".join(map(chr, numbers((code, raw))))
        return {name: [text[row :: shape[0]] for row in range(min(shape[0], len(text)))] or [""]}
    if kind == _CELL:
        cells = [_array(body, order, name, depth + 1) for _, body in elements]
        if all(list(cell) in ([name], []) for cell in cells):
            return dict(named_cells(name, [cell.get(name) for cell in cells]))
        return {f"{name}{{{n}}}{key[len(name) :]}": v for n, cell in enumerate(cells, 1) for key, v in cell.items()}
    width, packed = int(numbers(next(elements))[0]), bytes(next(elements)[1])
    fields = [packed[n : n + width].partition(b"\0")[0].decode(errors="replace") for n in range(0, len(packed), width)]
    found: dict[str, Any] = {}
    for n, (_, body) in enumerate(elements):
        index = f"({n // len(fields) + 1})" if math.prod(shape) > 1 else ""
        found |= _array(body, order, f"{name}{index}.{fields[n % len(fields)]}", depth + 1)
    return found
