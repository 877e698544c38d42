"""Polar Sensor Logger. Of its three clocks only the sensor's is even: the phone's notes when each packet came."""

import re
from collections.abc import Sequence
from pathlib import Path

from afsep.io.stored import Channel
from afsep.io.text.csv_header import named_channel
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, fields_of, unnamed_columns

_SENSOR_CLOCK = "sensor timestamp [ns]"
_NAME = re.compile(r"(?i)phone timestamp|\w[\w ]*\[\w+\]")  # where blanks part the names too


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        if _SENSOR_CLOCK in line.lower():
            names = fields_of(line)
            names = names if len(names) > 1 else _NAME.findall(line)
            return Layout("Polar", number, list(map(_channel, names)), max_clocks=unnamed_columns(line))
    return None


def _channel(name: str) -> Channel | None:
    channel = named_channel(name)
    if "timestamp" in name.lower():
        return channel if name.lower() == _SENSOR_CLOCK else None
    return channel if channel.is_ecg else Channel(channel.name, is_other=True)
