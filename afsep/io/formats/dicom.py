"""DICOM waveforms (PS3.3, C.10.9), through pydicom."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from afsep.errors import InputError
from afsep.io.stored import Channel, Stored
from afsep.io.text.encoding import check_size
from afsep.leads import standard_name

MAX_MB = 500
_DTYPES = {"SB": "i1", "UB": "u1", "SS": "i2", "US": "u2", "SL": "i4", "UL": "u4", "SV": "i8", "UV": "u8"}
# SCP-ECG's lead numbers, which end the codes of both schemes for leads: '5.6.3-9-61' and MDC's '2:61'.
_CODES = {1: "I", 2: "II", 61: "III", 62: "aVR", 63: "aVL", 64: "aVF"} | {n + 2: f"V{n}" for n in range(1, 7)}


def load(path: Path) -> Stored:
    import pydicom

    check_size(path, MAX_MB)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # pydicom's quote the header's values
        dataset = pydicom.dcmread(path, specific_tags=["WaveformSequence"])
        groups = dataset.get("WaveformSequence")
        if not groups:
            raise InputError("the DICOM file holds no waveform, perhaps only a picture; export it as an ECG waveform")
        return _group(max(groups, key=_merit), "<" if dataset.original_encoding[1] else ">")


def _merit(group: Any) -> tuple[bool, float]:
    """The rhythm strip is no median beat, and holds the most seconds of signal."""
    seconds = group.NumberOfWaveformSamples / float(group.SamplingFrequency)
    return "MEDIAN" not in str(group.get("MultiplexGroupLabel")).upper(), seconds * group.NumberOfWaveformChannels


def _group(group: Any, order: str) -> Stored:
    if group.WaveformSampleInterpretation not in _DTYPES:
        raise InputError("the DICOM waveform is encoded as audio; give an ECG waveform")
    dtype = np.dtype(order + _DTYPES[group.WaveformSampleInterpretation])
    definitions, n_samples = group.ChannelDefinitionSequence, group.NumberOfWaveformSamples
    count = group.NumberOfWaveformChannels
    if len(definitions) != count or len(group.WaveformData) < count * n_samples * dtype.itemsize:
        raise InputError("the DICOM waveform is shorter than its header says; copy or export it again")
    digital = np.frombuffer(group.WaveformData, dtype, count * n_samples).reshape(-1, count).T
    padding = group.get("WaveformPaddingValue")
    gap = np.frombuffer(padding, dtype, 1)[0] if isinstance(padding, bytes) and padding else 0
    gains, baselines = np.ones((count, 1)), np.zeros((count, 1))
    for row, definition in enumerate(definitions):  # C.10.9.1.4.2
        factor = definition.get("ChannelSensitivityCorrectionFactor") or 1
        gains[row] = float(definition.get("ChannelSensitivity") or 1) * float(factor)
        baselines[row] = float(definition.get("ChannelBaseline") or 0)

    def read(start: int, stop: int) -> np.ndarray:
        part = digital[:, start:stop]
        # Some writers state 0 as the padding value, but every ECG passes through 0.
        return np.where((part == gap) & (gap != 0), np.nan, part * gains + baselines)

    return Stored(read, n_samples, float(group.SamplingFrequency), [_channel(item) for item in definitions])


def _channel(definition: Any) -> Channel:
    source = (definition.get("ChannelSourceSequence") or [{}])[0]
    unit = (definition.get("ChannelSensitivityUnitsSequence") or [{}])[0]
    code = str(source.get("CodeValue"))
    coded = next((lead for n, lead in _CODES.items() if code in (f"5.6.3-9-{n}", f"2:{n}")), None)
    meaning, label = str(source.get("CodeMeaning") or ""), str(definition.get("ChannelLabel") or "")
    name = coded or standard_name(meaning) or label or ("" if "unspecified" in meaning.lower() else meaning)
    return Channel(name, str(unit.get("CodeValue") or "") if definition.get("ChannelSensitivity") else "")
