"""Which leads are simultaneous, in a digitised 3x4 or 6x2 page or from a cart that records one group after another."""

from dataclasses import dataclass

import numpy as np

from afsep.arrays import Floats, Ints, Mask
from afsep.leads import LIMB_LEADS, STANDARD_LEADS, standard_name
from afsep.recording import Record

MAX_PAGE_SECONDS = 120.0  # twelve leads of 10 s, one after another
STRIP_SHARE = 0.7  # of the page's length; a rhythm strip is longer than this, and a column is at most half
SLACK_SECONDS = 0.3  # by which a digitiser may misplace a column's ends
MIN_GROUP_SECONDS = 4.0  # a shorter group holds too few beats for a template, so a rhythm strip does better
COLUMN_SECONDS = (2.0, 5.5)  # a page's columns last 2.5 or 5 s
SLOPE_SECONDS, QRS_SECONDS = 0.02, 0.1
SAME_BEATS = 0.3  # the correlation of limb and chest leads' QRS energy; over 0.5 in each of 1,366 public ECGs


@dataclass(frozen=True, eq=False)
class LeadGroup:
    """Rows of a record that were recorded together from `start` to `stop`."""

    rows: Ints
    start: int
    stop: int
    notes: tuple[str, ...] = ()


def lead_groups(record: Record, rows: Ints) -> list[LeadGroup]:
    """What to analyse of these `rows`, in order of time: all of them, the rhythm strips, each group, or one."""
    whole = [LeadGroup(rows, 0, record.n_samples)]
    if len(rows) < 2 or record.n_samples > MAX_PAGE_SECONDS * record.fs:
        return whole
    x = np.asarray(record.read(0, record.n_samples), float)[rows]
    starts, stops = _drawn(x)
    slack = SLACK_SECONDS * record.fs
    drawn = stops - starts > 2 * slack
    if not drawn.any():
        return whole
    strips = stops - starts > STRIP_SHARE * (stops[drawn].max() - starts[drawn].min())
    short = np.flatnonzero(drawn & ~strips)
    column = short if len(short) > strips.sum() else np.flatnonzero(drawn)
    places = np.array([STANDARD_LEADS.index(standard_name(record.leads[row]) or "I") for row in rows[column]])
    common = x[column, starts[column].max() : stops[column].min()]
    if _are_stacked(common, places < len(LIMB_LEADS), record.fs):
        cause = "The limb and chest leads show different beats, as when a page's columns are saved from one start"
        if len(column) < drawn.sum():
            return [_alone(record, rows[strips], cause, "the rhythm strip")]
        printed_in = places // (6 if common.shape[1] > MIN_GROUP_SECONDS * record.fs else 3)  # 6x2 or 3x4
        first_chest = printed_in[places >= len(LIMB_LEADS)].min()
        return [_alone(record, rows[column[printed_in == first_chest]], cause, "one column")]
    if len(short) <= strips.sum():  # a few leads came off
        return whole
    short = short[np.argsort(starts[short], kind="stable")]
    columns = np.split(short, np.flatnonzero(np.diff(starts[short]) > slack) + 1)
    spans = np.array([(starts[column].max(), stops[column].min()) for column in columns])
    is_ragged = any(np.ptp(stops[column]) > 2 * slack for column in columns)
    if len(columns) == 1 or is_ragged or np.any(spans[1:, 0] < spans[:-1, 1] - slack):
        return whole
    if strips.any() and np.diff(spans).min() < MIN_GROUP_SECONDS * record.fs:
        cause = "The leads are not simultaneous, as on a printed page"
        return [_alone(record, rows[strips], cause, "the rhythm strip")]
    note = f"The leads were recorded in {len(columns)} groups, one after another: each group was analysed by itself."
    return [
        LeadGroup(rows[np.union1d(column, np.flatnonzero(strips))], int(start), int(stop), (note,))
        for column, (start, stop) in zip(columns, spans, strict=True)
    ]


def _alone(record: Record, rows: Ints, cause: str, what: str) -> LeadGroup:
    names = ", ".join(record.leads[row] for row in rows)
    return LeadGroup(rows, 0, record.n_samples, (f"{cause}: only {what} ({names}) was analysed.",))


def _are_stacked(x: Floats, is_limb: Mask, fs: float) -> bool:
    """Whether `x` is as long as a page's column, and its limb and chest leads both show beats, but not the same."""
    if not COLUMN_SECONDS[0] <= x.shape[1] / fs <= COLUMN_SECONDS[1] or min(is_limb.sum(), (~is_limb).sum()) < 2:
        return False
    lag = max(round(SLOPE_SECONDS * fs), 1)
    slopes = np.nan_to_num(abs(x[:, lag:] - x[:, :-lag]))
    # Each lead counts alike, up to the slope of its QRS.
    energy = np.minimum(slopes / (np.quantile(slopes, 0.98, axis=1, keepdims=True) + 1e-9), 1) ** 2
    window = np.ones(round(QRS_SECONDS * fs))
    halves = [np.convolve(energy[half].sum(axis=0), window, "valid") for half in (is_limb, ~is_limb)]
    have_beats = all(np.median(half) < half.max() / 4 for half in halves)  # noise is even
    return have_beats and bool(np.corrcoef(halves[0], halves[1])[0, 1] < SAME_BEATS)


def _drawn(x: Floats) -> tuple[Ints, Ints]:
    """Each lead's start and stop, without the NaN or the constant that pads it."""
    moves = abs(np.diff(x)) > 0
    first, last = moves.argmax(axis=1), moves.shape[1] - moves[:, ::-1].argmax(axis=1)
    return first + 1, np.where(moves.any(axis=1), last, 0)
