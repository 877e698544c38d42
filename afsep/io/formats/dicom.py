"""DICOM waveforms (PS3.3, C.10.9), through pydicom."""

import re
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from afsep.errors import InputError
from afsep.io.formats.groups import Group, Trace, on_one_time_axis
from afsep.io.stored import Channel, Stored
from afsep.leads import standard_name

MAX_BEAT_SECONDS = 2.0  # carts store median beats of about 1.2 s
_DTYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}
# SCP-ECG's lead numbers, which end the codes of both schemes for leads: '5.6.3-9-61' and MDC's '2:61'.
_CODES = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"} | {n + 2: f"V{n}" for n in range(1, 7)}


def load(path: Path) -> Stored:
    import pydicom

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydicom's quote the header's values
        dataset = pydicom.dcmread(path, force=True, specific_tags=["WaveformSequence"])
        groups = dataset.get("WaveformSequence")
        if not groups:
            raise InputError("the DICOM file holds no waveform, perhaps only a picture; export it as an ECG waveform")
        return on_one_time_axis([_group(item, dataset.original_encoding[1]) for item in _rhythm_strips(groups)])


def _rhythm_strips(groups: Any) -> list[Any]:
    """The multiplex groups that are no median beats, by their label or their length."""
    labelled = [g for g in groups if not re.search("(?i)median|averag|represent", str(g.get("MultiplexGroupLabel")))]
    strips = labelled or list(groups)
    seconds = [group.NumberOfWaveformSamples / float(group.SamplingFrequency) for group in strips]
    least = min(MAX_BEAT_SECONDS, max(seconds))
    return [group for group, length in zip(strips, seconds, strict=True) if length >= least]


def _group(group: Any, is_little_endian: bool | None) -> Group:
    if group.WaveformSampleInterpretation not in _DTYPES:
        raise InputError("the DICOM waveform is encoded as audio; give an ECG waveform")
    dtype = np.dtype(("<" if is_little_endian else ">") + _DTYPES[group.WaveformSampleInterpretation])
    definitions, n_samples = group.ChannelDefinitionSequence, group.NumberOfWaveformSamples
    count, fs = group.NumberOfWaveformChannels, float(group.SamplingFrequency)
    if len(definitions) != count or len(group.WaveformData) < count * n_samples * dtype.itemsize:
        raise InputError("the DICOM waveform is shorter than its header says; copy or export it again")
    digital = np.frombuffer(group.WaveformData, dtype, count * n_samples).reshape(-1, count).T
    padding = group.get("WaveformPaddingValue")
    gap = np.frombuffer(padding, dtype, 1)[0] if isinstance(padding, bytes) and padding else 0
    traces = []
    for definition, samples in zip(definitions, digital, strict=True):
        sensitivity, factor, baseline, time_skew, sample_skew, offset = (
            float(definition.get(f"Channel{name}") or 0)
            for name in ("Sensitivity", "SensitivityCorrectionFactor", "Baseline", "TimeSkew", "SampleSkew", "Offset")
        )
        gain = (sensitivity or 1.0) * (factor or 1.0)  # C.10.9.1.4.2
        delay = (time_skew or sample_skew / fs) + offset  # C.10.9.1.4.3
        # Some writers state 0 as the padding value, but every ECG passes through 0.
        traces.append(Trace(_channel(definition), samples, gain, baseline, delay, gap=gap or None))
    milliseconds = group.get("MultiplexGroupTimeOffset")
    return Group(traces, fs, None if milliseconds in (None, "") else float(milliseconds) / 1000)


def _channel(definition: Any) -> Channel:
    source = (definition.get("ChannelSourceSequence") or [{}])[0]
    unit = (definition.get("ChannelSensitivityUnitsSequence") or [{}])[0]
    code = str(source.get("CodeValue"))
    coded = next((lead for n, lead in _CODES.items() if code in (f"5.6.3-9-{n}", f"2:{n}")), None)
    meaning, label = str(source.get("CodeMeaning") or ""), str(definition.get("ChannelLabel") or "")
    name = coded or standard_name(meaning) or label or ("" if "unspecified" in meaning.lower() else meaning)
    return Channel(name, str(unit.get("CodeValue") or "") if definition.get("ChannelSensitivity") else "")
