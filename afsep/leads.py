"""What a channel's name says: a standard lead in one of its many spellings, an electrogram, or another signal."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache

STANDARD_LEADS = ("I", "II", "III", "aVR", "aVL", "aVF", "V1", "V2", "V3", "V4", "V5", "V6")
CHEST_LEADS = STANDARD_LEADS[6:]
INDEPENDENT_LEADS = ("I", "II", *CHEST_LEADS)

# Each limb lead as a combination of I and II (Einthoven's and Goldberger's laws).
LIMB_LEADS = {
    "I": (1.0, 0.0),
    "II": (0.0, 1.0),
    "III": (-1.0, 1.0),
    "aVR": (-0.5, -0.5),
    "aVL": (1.0, -0.5),
    "aVF": (-0.5, 1.0),
}

_SPELLINGS = (
    {lead.lower(): lead for lead in STANDARD_LEADS}
    | {prefix + lead.lower(): lead for prefix in ("d", "l", "ml") for lead in ("I", "II", "III")}
    | {prefix + str(n): "I" * n for prefix in ("d", "l", "ml") for n in (1, 2, 3)}
    | {lead[1:].lower(): lead for lead in ("aVR", "aVL", "aVF")}
    | {f"c{n}": f"V{n}" for n in range(1, 7)}
)
_SHORT = re.compile(r"[cdl]\d|[dl]?i|v[rlf]")  # spellings that other things have too
# The positive electrode comes first.
_ELECTRODE_PAIRS: dict[tuple[str, ...], str] = {("la", "ra"): "I", ("ll", "ra"): "II", ("ll", "la"): "III"}
_FILLER = re.compile(
    r"mdc|e[ck]g|lead|channel|ableitung|afleiding|d[eé]riva\w+|einthoven|goldberger|wilson|ref|in"
    r"|[muμ]?v|(milli|micro)?volts?"
)
_OTHER_SIGNAL = re.compile(
    r"(?<![a-z])(resp[a-z]*|breath[a-z]*|atmung|(air)?flow|thor[a-z]*|abdo[a-z]*|pleth[a-z]*|ppg|s[ap]o2|(et)?co2|a?bp|nibp"
    r"|art|cvp|pap|icp|pressure|hr|rr|rate|pulse|temp[a-z]*|acc|accel[a-z]*|gyro[a-z]*|activity|position|battery|marker"
    r"|events?|trigger|status|flags?|annotations?|labels?|comments?|id|patient|subject|age|sex|date"
    r"|e[eom]g|eda|gsr|pcg|rsp|snore|sync|ttl|digital|counter|stim[a-z]*)(?![a-z])"
)
# The site or the catheter, then perhaps the poles: 'CS 1-2', 'HISd', 'RVa', 'ABL prox', 'Lasso 9,10'.
_ELECTROGRAM = re.compile(
    r"(?<![a-z])(i?egm|[dp]?cs|his|hbe?|hra|lra|rva?|rvot|lvot|abl|ablation|map|rf|lasso|halo|penta(ray)?|octa(ray)?|pv"
    r"|[lr][si]pv|[lr]aa|svc|duo(deca)?|deca|spiral|orbiter|orion|basket|(hd)?grid|optima|achieve|uni|bi(polar)?)"
    r"(d|p|m|ds|px|md|dist|distal|prox|proximal|mid|os)?(?![a-z])"
    r"|^(ra|la|lv) ?(d|p|m|dist|prox|mid|\d.*)$|^[a-z]{1,8} ?\d{1,3} ?[-,] ?\d{1,3}( #\d+)?$"
)


class Lookalike(str):
    """A name that spells a standard lead, but is shown by its neighbours to be something else.

    It equals the name as given, and carries that verdict into any subset of the leads. `judged` makes it.
    """

    __slots__ = ()


def judged(names: Sequence[str]) -> tuple[str, ...]:
    """The names of one record's channels, with those that only resemble a lead's as `Lookalike`.

    C1 to C6, D1 to D3, L1 to L3, I, DI and VL are also the electrodes of a map or an EEG, digital lines and muscles.
    Even V1 may follow a map's U1, and I to III may only count.
    """
    words = [found[0] if len(found := _words(name)) == 1 else "" for name in names]
    others = [name for name, word in zip(names, words, strict=True) if not _SHORT.fullmatch(word)]
    plain = set(map(standard_name, others)) - {None}
    codes = [word for word in words if re.fullmatch(r"[a-uw-z](\d{1,3}|z)", word)]
    is_beside_ecg = not plain and any(re.search(r"(?i)e[ck]g", name) for name in others)

    def is_lookalike(name: str, word: str) -> bool:
        if re.fullmatch(r"v[1-6]", word):
            return "u1" in words and "II" not in plain
        if word in ("i", "ii", "iii") and "iv" in words:
            return plain <= {"II", "III"}
        if not standard_name(name) or not _SHORT.fullmatch(word):
            return False
        if word == "i":  # among A, B, C and so on
            return not plain and sum(bool(re.fullmatch("[a-hj-s]", other)) for other in words) >= 3
        if is_beside_ecg and not re.search(r"(?i)e[ck]g|lead", name):
            return True
        if not word[1].isdigit():
            return False
        series = [code for code in codes if code[0] == word[0]]
        last = 3 if word[0] != "c" else 9 if plain else 6  # C7 to C9 are posterior leads, beside limb leads
        banks = [code for code in codes if not standard_name(code) and code not in series]
        taken = {standard_name(other) for other, its in zip(names, words, strict=True) if its not in codes} - {None}
        return (
            any(code[1:] == "z" or not 1 <= int(code[1:]) <= last or standard_name(code) in taken for code in series)
            or sorted(series) == ["c3", "c4"]  # the central electrodes of an EEG
            or (len(banks) >= max(len(series), 2) and "aVF" not in plain)
        )

    return tuple(Lookalike(name) if is_lookalike(name, word) else name for name, word in zip(names, words, strict=True))


def is_other_signal(name: str) -> bool:
    """Whether `name` says that a channel is no ECG lead ('Resp', 'SpO2', 'EMG')."""
    return bool(_OTHER_SIGNAL.search(name.lower()))


def is_electrogram(name: str) -> bool:
    """Whether `name` says that a channel was recorded inside the heart ('CS 1-2', 'HIS d', 'ABL', 'RVa')."""
    text = name.strip().lower()
    is_surface = standard_name(name) or re.search(r"e[ck]g|lead", text)
    return bool(_ELECTROGRAM.search(text)) and not is_surface and not is_other_signal(text)


def standard_name(name: str) -> str | None:
    """The standard lead that `name` spells ('avr', 'DII', 'Lead I (Einthoven)', 'MDC_ECG_LEAD_V1'), or None."""
    if isinstance(name, Lookalike):
        return None
    words = _words(name)
    return _SPELLINGS.get(words[0]) if len(words) == 1 else _ELECTRODE_PAIRS.get(words)


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    """The words of a name, less those that any lead's may have."""
    text = re.sub(r"\b(v(?=.\d)|a(?=.v[rlf]))[ _]", r"\1", unicodedata.normalize("NFKC", name).lower())
    if re.search(r"(^|[\s(_])[-−]\s*avr", text) and not re.search(r"\w - avr", text):
        return ("-avr",)  # the Cabrera lead has the opposite sign
    words = [word for word in re.findall(r"[^\W_]+", text) if not _FILLER.fullmatch(word)]
    return tuple(re.sub(r"^(ecg|ekg)?(lead)?", "", word) for word in words)
