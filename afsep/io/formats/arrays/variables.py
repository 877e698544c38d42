"""Find the ECG, its rate, leads and units among the variables of a MATLAB, HDF5 or NumPy file."""

import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.formats.arrays import labchart
from afsep.io.formats.arrays.matrix import Array, from_matrix
from afsep.io.gains import Gain, stated_gain
from afsep.io.stored import MAX_UNNAMED, OWN, Channel, Exams, Stored
from afsep.io.text.clocks import RATE, is_rising, is_time, without_clocks
from afsep.io.text.csv_header import looks_like_leads, named_channel, split_names
from afsep.io.text.encoding import one_line
from afsep.io.units import millivolts
from afsep.leads import STANDARD_LEADS, is_other_signal, judged, standard_name

_LEADS = re.compile(r"(lead|channel|chan|ch|sig|signal|col|column|electrode)(s|names?|labels?)|labels?|desc")
_UNITS = re.compile(r"(sig|signal|phys|physical)?(units?|dim|dimensions?)")
_EXAM_IDS = re.compile(r"(exam|ecg|record|study)?ids?|idexam")
_MIN_SAMPLES = 25  # half a second at the lowest rate
_MIN_EXAM_SAMPLES = 100  # a table of findings, with a row for each exam, has fewer columns
_MOST_LEADS = 16  # of one exam in an array of three axes

Ids = Mapping[int, tuple[str, list[str]]]


def from_variables(variables: Mapping[str, Any]) -> Stored | Exams:
    """`variables` maps dotted names to NumPy arrays, `Array` objects or lists of strings."""
    if set(variables) >= labchart.MAT_VARIABLES:
        return labchart.from_mat(variables)
    arrays = {name: array for name, value in variables.items() if (array := _numbers(value))}
    ids, texts = _exam_ids(variables), _texts(variables)
    stacks = {name: axis for name, array in arrays.items() if (axis := _exam_axis(array, ids)) is not None}
    found, clocks = {}, {}
    for name, array in arrays.items():
        stored = from_matrix(array) if len(array.sides) == 1 else None
        if not stored or not is_rising(stored.read(0, min(stored.n_samples, 1000))[0]):
            found[name] = array
        elif is_time(named_channel(_last(name))):  # other rising vectors are beat positions
            clocks[name] = stored
    if stacks:  # beside which lie tables with a row for each exam
        counts = {arrays[name].shape[axis] for name, axis in stacks.items()}
        found = {name: a for name, a in found.items() if name in stacks or a.length not in counts}
    longest = max((array.length for array in found.values()), default=0)
    found = {name: a for name, a in found.items() if len(a.sides) > 1 or 50 * a.length > longest}  # not RR intervals
    called = dict(zip(found, judged([_last(name) for name in found]), strict=True))
    by_lead = [name for name, array in found.items() if len(array.sides) == 1 and standard_name(called[name])]
    is_one_ecg = len({(found[name].length, name.rpartition(".")[0]) for name in by_lead}) == 1
    if is_one_ecg and all(len(array.sides) == 1 for array in found.values()):
        by_lead.sort(key=lambda name: STANDARD_LEADS.index(str(standard_name(_last(name)))))  # variables have no order
        parts = [from_matrix(found[name]) for name in by_lead]
        names = [_last(name) for name in by_lead]
        others = [_last(name) for name in found if name not in by_lead]
        if all(own := ["".join(texts.get(f"{name}.units") or texts.get(f"{name}.unit", [])) for name in by_lead]):
            texts = {"units": own}
    elif len(found) > 1:
        return _by_name(variables, found)
    elif stacks:
        ((name, axis),) = stacks.items()
        return _by_number(variables, name, found[name], axis, ids)
    elif found:
        parts, others = [from_matrix(array) for array in found.values()], []
        names = _listed(texts, _LEADS, looks_like_leads, len(parts[0].channels))
    else:
        raise InputError(
            "no variable is a matrix of real numbers, leads by samples; save the ECG as a matrix, not a table"
        )
    count, n_samples = sum(len(part.channels) for part in parts), parts[0].n_samples
    units = _listed(texts, _UNITS, _are_units, count) or _listed(texts, _UNITS, _are_units, 1) * count
    pairs = zip(names or [""] * count, units or [""] * count, strict=True)
    is_own = "".join(texts.get("comment", [])).startswith(OWN)
    channels = [Channel(name, unit or named_channel(name).unit, is_lead=is_own) for name, unit in pairs]
    for name, clock in clocks.items():
        if clock.n_samples == n_samples:
            parts.append(clock)
            channels.append(named_channel(_last(name)))

    def read(start: int, stop: int) -> Floats:
        return np.vstack([part.read(start, stop) for part in parts])

    notes = [f"Variables that are not named as leads were set aside: {', '.join(others)}."] if others else []
    if not names and (unused := [name for name, listed in texts.items() if listed[1:] and looks_like_leads(listed)]):
        notes.append(f"The lead names in {_last(unused[0]).rstrip('_')} were not used, as there are {count} channels.")
    return without_clocks(Stored(read, n_samples, _rate(variables), channels, notes, gains=_gains(variables)))


def _numbers(value: Any) -> Array | None:
    """`value` if it is large enough to hold an ECG, or a stack of them."""
    if isinstance(value, np.ndarray) and value.dtype.kind in "fiu":
        value = Array(value.shape, value.__getitem__)
    is_usable = isinstance(value, Array) and len(value.sides) <= 3 and 0 not in value.shape
    return value if is_usable and value.length >= _MIN_SAMPLES else None


def _exam_ids(variables: Mapping[str, Any]) -> Ids:
    """The name and the values of each vector such as `exam_id`, by its length."""
    ids = {}
    for name, value in variables.items():
        if _EXAM_IDS.fullmatch(_key(name)) and value is not None:
            values = value.part((slice(None),) * len(value.shape)) if isinstance(value, Array) else np.asarray(value)
            ids[values.size] = _last(name), [str(item).removesuffix(".0") for item in values.ravel().tolist()]
    return ids


def _exam_axis(stack: Array, ids: Ids) -> int | None:
    """The axis that counts exams, if one does: that with an id for each, or else the first of three. It is the last,
    as in MATLAB, if the first two look like 12 leads and samples."""
    if len(stack.sides) == 2:  # leads, unless these are exams of one lead
        count = stack.shape[stack.sides[0]]
        has_ids = count in ids and ids[count][0].lower() not in ("id", "ids")  # which may be the leads'
        is_stack = len(stack.shape) == 3 and stack.shape[0] == count > _MOST_LEADS
        return stack.sides[0] if (has_ids and stack.length >= _MIN_EXAM_SAMPLES) or is_stack else None
    if len(stack.sides) < 2:
        return None
    first, middle, last = (stack.shape[axis] for axis in sorted(stack.sides))
    if first in ids:
        return min(stack.sides)
    is_last = last != 12 and ((first == 12 and middle > last) or (middle == 12 and first > last and last < 500))
    return max(stack.sides) if is_last else min(stack.sides)


def _by_number(variables: Mapping[str, Any], name: str, stack: Array, axis: int, ids: Ids) -> Exams:
    """The exams of one array, as in CODE-15, whose `tracings` are exams by samples by leads."""
    count = stack.shape[axis]
    key, choices = ids.get(count, ("", [str(number) for number in range(1, count + 1)]))
    beside = {
        other: value
        for other, value in variables.items()
        if _last(other) != key and (not (array := _numbers(value)) or array.length != count)
    }

    def choose(exam: str) -> Stored | Exams | None:
        return from_variables(beside | {name: stack.at(axis, choices.index(exam))}) if exam in choices else None

    by = f"its {key}" if key else f"its number, from 1 to {count}"
    return Exams(f"the file holds {count} exams; choose one ECG with --exam and {by}", choose)


def _by_name(variables: Mapping[str, Any], found: Mapping[str, Array]) -> Exams:
    """Exams in variables, structs or groups of their own. Each keeps what lies inside, beside or above it."""
    listed = {name: f"{name} ({'×'.join(map(str, array.shape))})" for name, array in found.items()}

    def choose(exam: str) -> Stored | Exams | None:
        chosen = [name for name in found if one_line(exam) in (one_line(name), one_line(listed[name]))]
        chosen = chosen or [name for name in found if f"{name}.".startswith(exam.strip("/").replace("/", ".") + ".")]
        near = {
            name: value
            for name, value in variables.items()
            if (name in chosen or name not in found)
            and any(f".{one}.".startswith(f".{name}".rpartition(".")[0] + ".") for one in chosen)
        }
        return from_variables(near) if chosen else None

    first = ", ".join(list(listed.values())[:20])
    return Exams(
        f"several variables could be the ECG, {len(found)} in all: {first}; choose one with --exam and its name",
        choose,
    )


def _key(name: str) -> str:
    return re.sub(r"[_ ]", "", _last(name).lower())


def _last(name: str) -> str:
    return name.rpartition(".")[2]


def _named(variables: Mapping[str, Any], pattern: re.Pattern[str]) -> list[Any]:
    return [value for name, value in variables.items() if pattern.fullmatch(_key(name))]


def _texts(variables: Mapping[str, Any]) -> dict[str, list[str]]:
    """Every list of texts. A field of an array of structs is one too: `channel(1).label`, `channel(2).label`."""
    texts: dict[str, list[str]] = {}
    for name, value in variables.items():
        if isinstance(value, list):
            texts.setdefault(re.sub(r"[({]\d+[)}]", "", name), []).extend(text.strip(" \0") for text in value)
    for name, listed in list(texts.items()):
        if _key(name) == "desc" and len(listed) == 1 and not _names_signals(listed[0]):
            del texts[name]  # it describes the record, or the patient
    joined = {f"{name}_": split_names(listed[0]) for name, listed in texts.items() if len(listed) == 1}  # 'I, II, V1'
    return texts | joined


def _names_signals(text: str) -> bool:
    return looks_like_leads(split_names(text)) or (text.isalnum() and is_other_signal(text))


def _listed(
    texts: Mapping[str, list[str]], key: re.Pattern[str], fits: Callable[[list[str]], bool], count: int
) -> list[str]:
    """A list of `count` texts, known by its name or else by what it holds. One text alone could be anything."""
    lists = [*_named(texts, key), *(listed for listed in texts.values() if count > 1 and fits(listed))]
    return next((listed for listed in lists if len(listed) == count), [])


def _are_units(texts: list[str]) -> bool:
    return 2 * sum(millivolts(text) is not None for text in texts) >= len(texts)


def _gains(variables: Mapping[str, Any]) -> list[Gain]:
    gains = []
    for name, value in variables.items():
        if isinstance(value, np.ndarray | list) and np.size(value) <= MAX_UNNAMED and not _UNITS.fullmatch(_key(name)):
            gains.append(stated_gain(f"{_last(name)}: {' '.join(map(str, np.unique(value)))}"))
    return list(filter(None, gains))


def _rate(variables: Mapping[str, Any]) -> float | None:
    arrays = [value for value in _named(variables, RATE) if isinstance(value, np.ndarray)]
    rates = {float(rate) for array in arrays if array.dtype.kind in "fiu" for rate in array.flat[:MAX_UNNAMED]}
    return rates.pop() if len(rates) == 1 else None
