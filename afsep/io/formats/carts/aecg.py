"""HL7 annotated ECG. ecgdatakit is not used for it: that reads only the first of the sets of simultaneous leads."""

import re
from datetime import datetime
from xml.etree.ElementTree import Element

import numpy as np

from afsep.errors import InputError
from afsep.io.formats.groups import Group, Trace, on_one_time_axis
from afsep.io.stored import Channel, Stored
from afsep.io.text.clocks import SECONDS
from afsep.io.units import millivolts
from afsep.leads import standard_name


def load(root: Element) -> Stored:
    groups: list[Group] = []
    notes = []
    for series in root.findall("component/series"):
        if _field(series, "code", "code").upper() != "REPRESENTATIVE_BEAT":
            sets = [_group(element) for element in series.findall("component/sequenceSet")]
            if _leads(sets) & _leads(groups):  # another ECG, perhaps hours later
                notes = ["The file holds several rhythm strips, and only the first was read."]
            else:
                groups += sets
    return on_one_time_axis(groups, notes)


def _leads(groups: list[Group]) -> set[str]:
    return {trace.channel.name for group in groups for trace in group.traces}


def _group(sequence_set: Element) -> Group:
    traces, step, start = [], 0.0, None
    for sequence in sequence_set.findall("component/sequence"):
        code = _field(sequence, "code", "code")
        if code.upper().startswith("TIME_"):
            step = _seconds(sequence, "value/increment") or 0
            start = _moment(sequence) if code.upper() == "TIME_ABSOLUTE" else _seconds(sequence, "value/head")
        elif lead := re.search(r"(?i)_ECG_LEAD_(.+)", code):
            traces.append(_trace(standard_name(lead[1]) or lead[1], sequence))
    if not step > 0:
        raise InputError("a set of leads has no time increment in s or ms, which is its rate; export the ECG again")
    return Group(traces, float(f"{1 / step:.9g}"), start)


def _trace(name: str, sequence: Element) -> Trace:
    unit, origin_unit = _field(sequence, "value/scale", "unit"), _field(sequence, "value/origin", "unit")
    origin = float(_field(sequence, "value/origin") or 0) * (millivolts(origin_unit or unit) or 1)
    samples = np.array((sequence.findtext("value/digits") or "").split(), float)
    gain = float(_field(sequence, "value/scale") or 1)
    return Trace(Channel(name, unit), samples, gain, origin / (millivolts(unit) or 1))


def _field(parent: Element, path: str, attribute: str = "value") -> str:
    element = parent.find(path)
    return "" if element is None else element.get(attribute, "").strip()


def _seconds(sequence: Element, path: str) -> float | None:
    value, unit = _field(sequence, path), SECONDS.get(_field(sequence, path, "unit"))
    return float(value) * unit if value and unit else None


def _moment(sequence: Element) -> float | None:
    """A time such as 20021122091000.250, in seconds."""
    found = re.match(r"(\d{14})(\.\d+)?", _field(sequence, "value/head"))
    if not found:
        return None
    try:
        return (datetime.strptime(found[1], "%Y%m%d%H%M%S") - datetime(2000, 1, 1)).total_seconds() + float(
            found[2] or 0
        )
    except ValueError:  # an anonymised date
        return None
