"""atrial.af: the episodes as a WFDB annotation file, in the MIT format of WFDB's annot(5) page.

It is written here because importing the wfdb package takes longer than extracting a short record.
"""

import struct
from typing import TYPE_CHECKING

from afsep.io.annotations import FIELD_BITS, NOISE, NOTE, RHYTHM, RHYTHM_NOTES, SKIP, SUBTYPE, TEXT

if TYPE_CHECKING:
    from afsep.pipeline.result import Result

ANNOTATIONS = "atrial.af"
VERSION = 2  # version 1 states none, and has no "(AFL"
UNREADABLE = -1  # the subtype of a NOISE mark from which no signal can be read; 0 ends that
LONGEST_SKIP, LONGEST_TEXT = 2**31 - 1, 255


def annotation_file(result: "Result", detector: str | None = None) -> bytes:
    """A rhythm mark "(AFIB" or "(AFL" where each episode starts and "(N" elsewhere; noise marks around lost time.

    Comments at the start state the format's version, the `detector`, and a flutter's figures.
    """
    n = result.atrial.shape[1]
    rhythms, noise = {0: "(N"}, {0: UNREADABLE}
    limits = (result.episodes[["start_s", "stop_s"]].to_numpy() * result.fs).round().astype(int).tolist()
    for (start, stop), rhythm in zip(limits, result.episodes["rhythm"], strict=True):
        rhythms |= {start: f"({RHYTHM_NOTES[rhythm]}", stop: "(N"}
    for start, stop in result.analysable.tolist():
        noise |= {start: 0, stop: UNREADABLE}
    marks = [(at, RHYTHM, _text(rhythm)) for at, rhythm in rhythms.items() if at < n]
    marks += [(at, NOISE, _word(SUBTYPE, kind)) for at, kind in noise.items() if at < n and (at or kind)]

    comments = [  # only the first may start with "##": the wfdb package never gets past another
        f"## time resolution: {result.fs:.12g}",
        f"afsep annotations, format version {VERSION}",
        f"detector: {detector or result.settings['detector']}" + "; rhythm given" * (result.given_episodes is not None),
    ]
    figures = {"cycle_length_ms": result.cycle_length_ms, "conduction_ratio": result.conduction_ratio}
    comments += [f"{name}: {value:.1f}" for name, value in figures.items() if value > 0]
    words, now = [_word(NOTE, 0) + _text(comment) for comment in comments], 0
    for at, code, details in sorted(marks, key=lambda mark: mark[0]):
        while at - now >= 2**FIELD_BITS:
            step = min(at - now, LONGEST_SKIP)
            words.append(_word(SKIP, 0) + struct.pack("<HH", *divmod(step, 2**16)))
            now += step
        words.append(_word(code, at - now) + details)
        now = at
    return b"".join(words) + _word(0, 0)


def _word(code: int, value: int) -> bytes:
    return struct.pack("<H", code << FIELD_BITS | value % 2**FIELD_BITS)


def _text(text: str) -> bytes:
    letters = text.encode("ascii", "backslashreplace")[:LONGEST_TEXT]
    return _word(TEXT, len(letters)) + letters + bytes(len(letters) % 2)
