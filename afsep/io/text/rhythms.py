"""Rhythms as people type them. Whatever is not understood in full is `UNKNOWN`, never another rhythm."""

import re
import unicodedata

UNKNOWN = "unknown"
# Abbreviations, plain words in several languages, and SNOMED CT codes. Spaces and accents do not count.
_AF = (
    r"af|afib|atrialfib(rillation)?|fa|acfa|vhf(li)?|vorhofflimmern|(atrium|boezem)fibrilleren|f?ormaksflimmer"
    r"|fibrill?a(tion|cion|cao|zione)(atriale?|auricular|auriculaire)|migotanieprzedsionkow|фп|фибрилляцияпредсердии"
    r"|房颤|心房颤动|心房細動|164889003|49436004|426749004|440059007|440028005|314208002"
)
_RHYTHMS = {
    "af": _AF,
    "flutter": r"afl|aflt|fla|(a|atrial|vorhof|boezem)?fl[ua]ttern?(atriale?|auricular|auriculaire)?"
    r"|房扑|心房扑动|心房粗動|164890007|5370000",
    "sinus": r"n?sr|sb|st|rs|normal|(normal|irregular)?sinus(rh?ythm(us)?|ritme|(brady|tachy)(cardia)?|arrhythmia)?"
    r"|(rythme|ritmo)sinusale?|синусовыиритм|窦性心律|洞調律|426783006|426177001|427084000|427393009",
    "noise": r"noise",
    "mixed": r"mixed|195080001",
    "no af": rf"(no|non|not|without|keine?|ohne|geen|pasde|sans|sin|sem|senza|без|нет|非|无)({_AF})|({_AF})free",
    # Findings that may stand beside any rhythm, and the labels of public databases. 282825002 is paroxysmal AF.
    "other": r"other(rhythm)?|noisy|annotated|[ci]?[lr]?bbb|p[av]cs?|[lr]vh|iavb|st[de]|(?!282825002)\d{6,18}",
}
# Words that leave the rhythm as it is. "Paroxysmal" is not among them: such a patient's ECG may show sinus rhythm.
_KINDS = re.compile(
    r"\b(persist\w+|permanent\w*|ch?roni\w+|long ?standing|coarse|fine|rapid|slow|a?typi\w+|(with )?rvr"
    r"|with (rapid|slow) ventricular response)\b|持续性|永久性|持続性"
)


def typed_rhythm(text: str) -> str:
    """One of af, flutter, sinus, noise, other and `UNKNOWN`; mixed for several together; "" for no text."""
    letters = "".join(letter for letter in unicodedata.normalize("NFKD", text) if not unicodedata.combining(letter))
    words = _KINDS.sub("", re.sub(r"(?<=\w)[-‐–_](?=\w)|[().]", " ", letters.casefold()))
    parts = filter(None, ("".join(part.split()) for part in re.split(r"[,;/+&|]|\band\b", words)))
    found = {next((name for name, known in _RHYTHMS.items() if re.fullmatch(known, part)), UNKNOWN) for part in parts}
    if UNKNOWN in found or not found:
        return UNKNOWN if text.strip() else ""
    rhythms = found - {"other", "no af"}
    return "mixed" if len(rhythms) > 1 or {"af", "no af"} <= found else min(rhythms, default="other")
