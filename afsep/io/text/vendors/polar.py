"""Polar Sensor Logger. Of its three clocks only the sensor's is even: the phone's notes when each packet came."""

from collections.abc import Sequence
from pathlib import Path

from afsep.io.stored import Channel
from afsep.io.text.csv_header import named_channel
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, fields_of, unnamed_columns

_SENSOR_CLOCK = "sensor timestamp [ns]"


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    for number, line in enumerate(lines[:MAX_TITLE_LINES], 1):
        if _SENSOR_CLOCK in line.lower():
            return Layout(
                "Polar", number, [_channel(name) for name in fields_of(line)], max_clocks=unnamed_columns(line)
            )
    return None


def _channel(name: str) -> Channel | None:
    channel = named_channel(name)
    if "timestamp" in name.lower():
        return channel if name.lower() == _SENSOR_CLOCK else None
    return channel if channel.is_ecg else Channel(channel.name, is_other=True)
