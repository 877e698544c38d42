"""PLUX OpenSignals (BITalino, biosignalsplux): a line of JSON that describes each device's columns."""

import json
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from afsep.errors import InputError
from afsep.io.stored import RAW, Channel
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, plain
from afsep.io.units import step_unit

# The mV that the converter's whole range spans: the supply over the ECG sensor's gain, from PLUX's transfer functions.
_SPAN_MV = {"bitalino": 3300 / 1100, "biosignalsplux": 3000 / 1019, "channeller": 3000 / 1019}


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    texts = [plain(line) for line in lines[:MAX_TITLE_LINES]]
    if not any(re.match(r"(?i)#\s*OpenSignals", text) for text in texts):
        return None
    try:
        devices = list(json.loads(next(text[1:] for text in texts if re.match(r"#\s*\{", text))).values())
        devices.sort(key=lambda device: device.get("position", 0))
        columns = [column for device in devices for column in _columns(device)]
        (fs,) = {float(device["sampling rate"]) for device in devices}
    except (StopIteration, ValueError, LookupError, TypeError, AttributeError):
        raise InputError("the OpenSignals header does not give the columns and one rate; export it again") from None
    channels = [channel for channel, _ in columns]
    header_lines = max(n for n, text in enumerate(texts, 1) if re.match(r"#\s*(\{|EndOfHeader)", text))
    return Layout("OpenSignals", header_lines, channels, fs, zeros=[zero for _, zero in columns])


def _columns(device: dict[str, Any]) -> list[tuple[Channel, float]]:
    """Each column's channel, and its value at 0 V. The sensors come last, after a counter and the digital lines."""
    names, sensors = list(map(str, device["column"])), [str(sensor).upper() for sensor in device["sensor"]]
    labels = device.get("label", [])
    places = [names.index(label) for label in labels] if labels and set(labels) <= set(names) else []
    places = places or list(range(len(names) - len(sensors), len(names)))
    resolutions = device.get("resolution", [])
    span = next((mv for kind, mv in _SPAN_MV.items() if str(device.get("device")).startswith(kind)), None)
    columns = [(Channel(name, is_other=name != "nSeq"), 0.0) for name in names]
    for n, (place, sensor) in enumerate(zip(places, sensors, strict=False)):
        # BITalino lists a resolution for each column, and biosignalsplux one for each sensor.
        bits = resolutions[place if len(resolutions) >= len(names) else n] if resolutions else None
        middle = 2.0 ** (bits - 1) if bits else 0.0
        if not sensor.startswith("ECG"):
            is_unknown = sensor.startswith(("RAW", "CUSTOM"))
            columns[place] = Channel(names[place], RAW, is_other=not is_unknown), middle
        elif device.get("convertedValues"):
            columns[place] = Channel("ECG", "mV"), 0.0
        else:
            unit = step_unit(span / 2**bits) if span and bits else RAW
            columns[place] = Channel("ECG", unit), middle
    return columns
