"""Gains and step sizes that a file states in words of its own: in a title, a variable or an attribute."""

import re
import unicodedata
from dataclasses import dataclass

from afsep.io.units import NUMBER, millivolts

_VOLT = r"(?<![a-z])((?:[mnuμ]|milli|micro|nano)?v(?:olts?)?)(?![a-z])"
_STEP, _PER = r"(?:step|count|bit|lsb|ad[cu]|unit|digit)s?", r"\s*(?:/|per)\s*"
_WORD = (
    r"(?<![a-z])(?:adc|amplitude)?(gain|scal(?:e|ing)|resolution|sensitivity|lsb|step ?size|add offset|conversion"
    r"|multiplier|quanti[sz]ation|verstärkung|auflösung|résolution|ganancia)"
)
# Such a word; 'uV/bit'; 'counts per mV'; 'units: 4.88 uV'; '1 mV = 200 steps'; 'ADC range: 16 mV'.
_GAIN = re.compile(
    rf"{_WORD}(?:factor)?s?(?![a-z])|{_VOLT}{_PER}{_STEP}|{_STEP}{_PER}{_VOLT}"
    rf"|{_STEP}\W+{NUMBER}\s*{_VOLT}|{_VOLT} ?= ?\d+ ?{_STEP}|(?:calibration|range|factor)\b.*\d ?{_VOLT}"
)
_OTHER_NUMBER = re.compile(rf"{NUMBER}[ -]?(?:k?hz|bits?(?! ?(?:/|per)))|(?<![\d.,])1 ?(?={_STEP}|lsb)")
_NO_VOLTAGE = re.compile(r"time|zone|utc|freq|hz|speed|mm ?/ ?s")


@dataclass(frozen=True)
class Gain:
    word: str  # the file's word for it. Nothing else is quoted, since a title may name the patient
    step_mv: float | None = None  # if the file says what a step is
    factor: float | None = None  # if it gives a bare number: a step in the channels' unit, or the steps in one unit


def stated_gain(text: str) -> Gain | None:
    """The gain in a text such as 'Gain (steps/mV): 2048', 'uV_per_bit 4.88' or 'scale 200', if there is one."""
    spaced = re.sub(r"_|(?<=[a-z]{2})(?=[A-Z])|(?<=V)(?=Per)", " ", text[:300])
    text = unicodedata.normalize("NFKC", spaced).lower()
    found, volts = _GAIN.search(text), re.findall(_VOLT, text)
    if not found or not re.search(r"\d", text) or (not volts and _NO_VOLTAGE.search(text)):
        return None
    word = found[1] or "step size"
    numbers = {float(n.replace(",", ".")) for n in re.findall(NUMBER, _OTHER_NUMBER.sub(" ", text))}
    if len(numbers) != 1 or not (number := numbers.pop()) or word == "add offset":
        return Gain(word)
    if len(volts) != 1 or not (mv := millivolts(volts[0])):
        return Gain(word, factor=None if volts or re.search("solution|lösung", word) else number)  # which may be bits
    if re.search(rf"({_STEP}|\d){_PER}{_VOLT}", text):
        return Gain(word, mv / number)
    is_step = not re.search(rf"{_PER}|gain|sensitivity|verstärkung|ganancia|calibration|range|full|=.*{_STEP}", text)
    return Gain(word, mv * number if is_step or re.search(_VOLT + _PER + _STEP, text) else None)
