"""The standard leads: their many spellings, and how they depend on each other."""

import re
import unicodedata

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
_FILLER = re.compile(
    r"mdc|e[ck]g|lead|channel|ableitung|afleiding|d[eé]riva\w+|einthoven|goldberger|wilson|ref|in"
    r"|[muμ]?v|(milli|micro)?volts?"
)
_OTHER_SIGNAL = re.compile(
    r"(?<![a-z])(resp[a-z]*|breath[a-z]*|atmung|(air)?flow|thor[a-z]*|abdo[a-z]*|pleth[a-z]*|ppg|s[ap]o2|(et)?co2|a?bp|nibp"
    r"|art|cvp|pap|icp|pressure|hr|rr|rate|pulse|temp[a-z]*|acc|accel[a-z]*|gyro[a-z]*|activity|position|battery|marker"
    r"|events?|trigger|status|annotations?|labels?|comments?|id|patient|subject|age|sex|date"
    r"|e[eom]g|eda|gsr|pcg|snore|sync|ttl)(?![a-z])"
)


def is_other_signal(name: str) -> bool:
    """Whether `name` says that a channel is no ECG lead ('Resp', 'SpO2', 'EMG')."""
    return bool(_OTHER_SIGNAL.search(name.lower()))


def standard_name(name: str) -> str | None:
    """The standard lead that `name` spells ('avr', 'DII', 'Lead I (Einthoven)', 'MDC_ECG_LEAD_V1'), or None."""
    text = re.sub(r"\b(v)[ _](\d)", r"\1\2", unicodedata.normalize("NFKC", name).lower())
    if re.search(r"(^|[\s(_])[-−]\s*avr", text) and not re.search(r"\w - avr", text):
        return None  # the Cabrera lead -aVR has the opposite sign
    words = [word for word in re.findall(r"[^\W_]+", text) if not _FILLER.fullmatch(word)]
    if len(words) != 1:
        return None
    return _SPELLINGS.get(re.sub(r"^(ecg|ekg)?(lead)?", "", words[0]))
