"""Which leads are simultaneous, in a digitised 3x4 or 6x2 page or from a cart that records one group after another."""

from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats, Ints
from afsep.recording import Record

MAX_PAGE_SECONDS = 120.0  # twelve leads of 10 s, one after another
STRIP_SHARE = 0.7  # of the page's length; a rhythm strip is longer than this, and a column is at most half
SLACK_SECONDS = 0.3  # by which a digitiser may misplace a column's ends
MIN_GROUP_SECONDS = 4.0  # a shorter group holds too few beats for a template, so a rhythm strip does better


@dataclass(frozen=True, eq=False)
class LeadGroup:
    """Rows of a record that were recorded together from `start` to `stop`."""

    rows: Ints
    start: int
    stop: int
    notes: tuple[str, ...] = ()


def lead_groups(record: Record, rows: Ints) -> list[LeadGroup]:
    """What to analyse of these `rows`, in order of time: all of them throughout, the rhythm strips, or each group."""
    whole = [LeadGroup(rows, 0, record.n_samples)]
    if len(rows) < 2 or record.n_samples > MAX_PAGE_SECONDS * record.fs:
        return whole
    starts, stops = _drawn(np.asarray(record.read(0, record.n_samples), float)[rows])
    slack = SLACK_SECONDS * record.fs
    drawn = stops - starts > 2 * slack
    if not drawn.any():
        return whole
    strips = stops - starts > STRIP_SHARE * (stops[drawn].max() - starts[drawn].min())
    short = np.flatnonzero(drawn & ~strips)
    if len(short) <= strips.sum():  # a few leads came off
        return whole
    short = short[np.argsort(starts[short], kind="stable")]
    columns = np.split(short, np.flatnonzero(np.diff(starts[short]) > slack) + 1)
    spans = np.array([(starts[column].max(), stops[column].min()) for column in columns])
    is_ragged = any(np.ptp(stops[column]) > 2 * slack for column in columns)
    if len(columns) == 1 or is_ragged or np.any(spans[1:, 0] < spans[:-1, 1] - slack):
        return whole
    if strips.any() and np.diff(spans).min() < MIN_GROUP_SECONDS * record.fs:
        names = ", ".join(record.leads[row] for row in rows[strips])
        note = f"The leads are not simultaneous, as on a printed page: only the rhythm strip ({names}) was analysed."
        return [LeadGroup(rows[strips], 0, record.n_samples, (note,))]
    note = f"The leads were recorded in {len(columns)} groups, one after another: each group was analysed by itself."
    return [
        LeadGroup(rows[np.union1d(column, np.flatnonzero(strips))], int(start), int(stop), (note,))
        for column, (start, stop) in zip(columns, spans, strict=True)
    ]


def _drawn(x: Floats) -> tuple[Ints, Ints]:
    """Each lead's start and stop, without the NaN or the constant that pads it."""
    moves = abs(np.diff(x)) > 0
    first, last = moves.argmax(axis=1), moves.shape[1] - moves[:, ::-1].argmax(axis=1)
    return first + 1, np.where(moves.any(axis=1), last, 0)
