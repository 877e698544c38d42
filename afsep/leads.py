"""What a channel's name says: a standard lead in one of its many spellings, an electrogram, or another signal."""

import re
import unicodedata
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
_ELECTRODE_PAIRS = {("la", "ra"): "I", ("ll", "ra"): "II", ("ll", "la"): "III"}  # positive electrode first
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


def is_other_signal(name: str) -> bool:
    """Whether `name` says that a channel is no ECG lead ('Resp', 'SpO2', 'EMG')."""
    return bool(_OTHER_SIGNAL.search(name.lower()))


def is_electrogram(name: str) -> bool:
    """Whether `name` says that a channel was recorded inside the heart ('CS 1-2', 'HIS d', 'ABL', 'RVa')."""
    text = name.strip().lower()
    is_surface = standard_name(text) or re.search(r"e[ck]g|lead", text)
    return bool(_ELECTROGRAM.search(text)) and not is_surface and not is_other_signal(text)


@lru_cache(maxsize=4096)
def standard_name(name: str) -> str | None:
    """The standard lead that `name` spells ('avr', 'DII', 'Lead I (Einthoven)', 'MDC_ECG_LEAD_V1'), or None."""
    text = re.sub(r"\b(v(?=.\d)|a(?=.v[rlf]))[ _]", r"\1", unicodedata.normalize("NFKC", name).lower())
    if re.search(r"(^|[\s(_])[-−]\s*avr", text) and not re.search(r"\w - avr", text):
        return None  # the Cabrera lead -aVR has the opposite sign
    words = [word for word in re.findall(r"[^\W_]+", text) if not _FILLER.fullmatch(word)]
    if len(words) != 1:
        return _ELECTRODE_PAIRS.get((words[0], words[1])) if len(words) == 2 else None
    return _SPELLINGS.get(re.sub(r"^(ecg|ekg)?(lead)?", "", words[0]))
