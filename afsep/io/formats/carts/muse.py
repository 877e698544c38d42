"""GE MUSE XML. ecgdatakit is not used for it: that reads one rhythm waveform only, and applies no lead's offsets."""

import base64
import zlib
from xml.etree.ElementTree import Element

import numpy as np

from afsep.errors import InputError
from afsep.io.formats.groups import Group, Trace, on_one_time_axis
from afsep.io.stored import Channel, Stored, checksum_note
from afsep.leads import standard_name


def load(root: Element) -> Stored:
    notes: list[str] = []
    groups = []
    for waveform in root.findall("Waveform"):
        if _text(waveform, "WaveformType").lower() in ("rhythm", ""):
            fs = _number(waveform, "SampleBase") * 10 ** _number(waveform, "SampleExponent")
            if not fs > 0:
                raise InputError("the rhythm waveform has no SampleBase, which is its rate; export the ECG again")
            traces = [_trace(lead, fs, notes) for lead in waveform.findall("LeadData")]
            start = _number(waveform, "WaveformStartTime") / 1000
            is_stated = start or any(trace.delay for trace in traces)  # MUSE writes 0 where it knows no time
            groups.append(Group(traces, fs, start if is_stated else None))
    return on_one_time_axis(groups, list(dict.fromkeys(notes)))


def _trace(lead: Element, fs: float, notes: list[str]) -> Trace:
    data = base64.b64decode("".join(_text(lead, "WaveFormData").split()), validate=True)
    samples = np.frombuffer(data, f"<i{_number(lead, 'LeadSampleSize') or 2:.0f}")
    if not len(samples) or _number(lead, "LeadSampleCountTotal") not in (0, len(samples)):
        raise InputError("a lead does not hold the number of samples that it states; copy or export the ECG again")
    if _number(lead, "LeadDataCRC32") % 2**32 not in (0, zlib.crc32(data)):
        notes.append(checksum_note())
    step, name = _number(lead, "LeadAmplitudeUnitsPerBit"), _text(lead, "LeadID")
    unit = (_text(lead, "LeadAmplitudeUnits") or "uV") if step else ""  # MUSE's steps are in µV
    # The first offset is in samples, as ECGToolkit reads it, unless zeros already fill that time. The second is in ms.
    skipped = round(_number(lead, "LeadOffsetFirstSample"))
    if skipped:
        delay = skipped / fs if skipped < 50 or samples[: skipped // 2].any() else 0
    else:
        delay = _number(lead, "LeadTimeOffset") / 1000
    baseline = step * _number(lead, "FirstSampleBaseline")
    return Trace(Channel(standard_name(name) or name, unit), samples, step or 1.0, baseline, delay)


def _text(parent: Element, tag: str) -> str:
    return next(((child.text or "").strip() for child in parent if child.tag.lower() == tag.lower()), "")


def _number(parent: Element, tag: str) -> float:
    return float(_text(parent, tag).replace(",", ".") or 0)
