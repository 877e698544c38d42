"""Boston Scientific (Bard) LabSystem Pro: '[Header]', a block of 'Key: value' lines for each channel, then '[Data]'."""

from collections.abc import Sequence
from pathlib import Path

from afsep.errors import InputError
from afsep.io.stored import RAW, Channel
from afsep.io.text.vendors.layout import MAX_TITLE_LINES, Layout, from_ep_lab, leading_number, plain
from afsep.io.units import millivolts, step_unit

FULL_SCALE = 32768  # the samples are 16-bit integers, and this one stands for the channel's Range


def recognise(path: Path, lines: Sequence[str]) -> Layout | None:
    opening = [plain(line).lower() for line in lines[:MAX_TITLE_LINES]]
    if "[header]" not in opening or not any(line.startswith(("channels exported", "channel #")) for line in opening):
        return None
    blocks: list[dict[str, str]] = [{}]
    for number, line in enumerate(lines, 1):
        key, _, value = plain(line).partition(":")
        if key.lower() == "[data]":
            return _layout(number, blocks[0], blocks[1:])
        if key.lower().startswith("channel #"):
            blocks.append({})
        blocks[-1][key.strip().lower()] = value.strip()
    raise InputError("the LabSystem Pro export has no [Data] section; copy or export it again")


def _layout(header_lines: int, general: dict[str, str], blocks: list[dict[str, str]]) -> Layout:
    rates = {rate for block in blocks if (rate := leading_number(block.get("sample rate", "")))}
    if len(rates) > 1:
        raise InputError("the channels differ in sampling rate; export them at one rate")
    fs = rates.pop() if rates else leading_number(general.get("sample rate", ""))
    channels, notes = from_ep_lab([Channel(block.get("label", ""), _unit(block.get("range", ""))) for block in blocks])
    n_samples = round(leading_number(general.get("samples per channel", "")) or 0)
    return Layout("LabSystem Pro", header_lines, channels, fs, n_samples, notes=notes)


def _unit(full_range: str) -> str:
    """A step of a range such as '5mv' or '.5 mV'. A pressure's range is returned as it is."""
    size, unit = leading_number(full_range), millivolts(full_range.lstrip("0123456789., "))
    if size and unit:
        return step_unit(size * unit / FULL_SCALE)
    return full_range if any(map(str.isalpha, full_range)) and not unit else RAW
