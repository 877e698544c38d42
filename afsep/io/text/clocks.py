"""Time, index and rate columns of a table: they are dropped, but give the sampling rate and show missing rows."""

import re
from dataclasses import dataclass, replace

import numpy as np

from afsep.arrays import Floats
from afsep.io.stored import Channel, Stored, shifted, with_gaps
from afsep.leads import is_electrogram, standard_name
from afsep.recording import MAX_FS, MIN_FS

SECONDS = (
    dict.fromkeys(("s", "sec", "secs", "second", "seconds", "hh:mm:ss", "hh:mm:ss.mmm"), 1.0)
    | dict.fromkeys(("ms", "msec", "msecs", "millisec", "millis", "millisecond", "milliseconds"), 1e-3)
    | dict.fromkeys(("us", "µs", "μs", "microseconds"), 1e-6)
    | {"ns": 1e-9, "min": 60.0, "minutes": 60.0}
)
RATE = re.compile(r"(fs|sr|sf|sfreq|srate|fsample|freq|frequency|hz|sampl(e|ing)(rate|freq|frequency))(hz)?")
_TIME = re.compile(r"time|elapsed|zeit|tiempo|\b(t|tm|temps|tempo|tijd|tid|czas)\b")
_INDEX = re.compile(r"index|idx|n?seq|i|n|no\.?|nr\.?|#|row|sample(s|[ _]?(#|no\.?|nr|number|index))?|unnamed: 0")
_HEAD, _BLOCK, _DAY = 20_000, 1000, 86_400


@dataclass(frozen=True)
class _Ticks:
    step: float
    error: float  # of the step, from the rounding of the times
    jumps: list[tuple[int, float]]  # the row after each, and its size


def is_time(channel: Channel) -> bool:
    name = channel.name.lower()
    is_signal = channel.is_lead or standard_name(name) or is_electrogram(name)  # 'T 1-2' is a pair of poles
    return not is_signal and bool(_TIME.search(name) or name in SECONDS or channel.unit.lower() in SECONDS)


def is_rate(channel: Channel) -> bool:
    return bool(RATE.fullmatch(re.sub(r"[\W_]", "", channel.name.lower())))


def is_rising(values: Floats) -> bool:
    """Whether `values` only climb, as no ECG does."""
    steps = np.diff(np.asarray(values[:_HEAD], float))
    steps = steps[np.isfinite(steps)]
    return bool(len(steps) >= 10 and np.mean(steps < 0) <= 0.01 and np.mean(steps > 0) > 0.3)


def without_clocks(stored: Stored) -> Stored:
    """`stored` without its time and index columns, with their rate, and with NaN where they skip rows."""
    head = stored.read(0, min(stored.n_samples, _HEAD))
    times: list[int] = []
    counters: list[int] = []
    rates: list[int] = []
    # R calls the columns of any matrix V1, V2 and so on.
    from_r = [channel.name for channel in stored.channels[:7]] == [f"V{n}" for n in range(1, 8)]
    for row, channel in enumerate(stored.channels):
        if channel.is_other or channel.is_lead:
            continue
        if is_rate(channel) and np.nanmin(head[row], initial=np.inf) == np.nanmax(head[row], initial=0):
            rates.append(row)
            stored = replace(stored, fs=float(np.nanmax(head[row])))
        elif is_time(channel) and (not channel.is_ecg or is_rising(head[row])):
            times.append(row)
        elif channel.is_voltage and (from_r or not channel.is_ecg) and is_rising(head[row]):
            counts = _INDEX.fullmatch(channel.name.lower()) or np.nanmedian(np.diff(head[row])) == 1
            (counters if counts else times).append(row)
        elif _INDEX.fullmatch(channel.name.lower()) and np.mean(np.diff(head[row], append=0) == 1) > 0.8:
            counters.append(row)  # one that wraps around, or is called i
    rows = [row for row in range(len(head)) if row not in times + counters + rates]
    channels = [_marked_if_digital(stored.channels[row], head[row]) for row in rows]
    result = replace(stored, read=lambda start, stop: stored.read(start, stop)[rows], channels=channels)
    for row in times + counters:
        wraps = row in counters and np.any(np.diff(head[row]) < 0)
        if ticks := _ticks(stored, row, float(np.ptp(head[row])) + 1 if wraps else None):
            if row in times:
                result = _with_rate(result, stored.channels[row], ticks)
            elif times:
                result = _uneven(result)
            return _with_jumps(result, ticks)
    return _uneven(result) if times else result


def _marked_if_digital(channel: Channel, values: Floats) -> Channel:
    """A digital line is either 0 or one other value. A column without a name may be a lead that came off."""
    if not channel.name or channel.is_lead or channel.is_ecg or is_electrogram(channel.name):
        return channel
    levels = np.unique(values)
    return replace(channel, is_other=True) if len(levels) == 2 and levels[0] == 0 else channel


def _uneven(stored: Stored) -> Stored:
    fault = "the time column does not rise evenly"
    return replace(stored, why_no_rate=fault, notes=[*stored.notes, f"{fault.capitalize()}, and was not used."])


def _steps(times: Floats) -> Floats:
    """The steps of `times`. Blank times take the usual step, if the times around them bear that out."""
    steps, known = np.diff(times), np.flatnonzero(np.isfinite(times))
    sound = np.isfinite(steps)
    if sound.all() or not sound.any():
        return steps
    usual, spans = steps[sound].mean(), np.diff(known)
    bridged = np.abs(np.diff(times[known]) / spans - usual)[spans > 1] < 0.3 * usual
    return np.where(sound, steps, usual) if bridged.all() else steps


def _ticks(stored: Stored, row: int, period: float | None) -> _Ticks | None:
    """The steady step of a column, or None if it has none. A counter starts again after `period` steps."""

    def steps_from(start: int) -> Floats:
        steps = _steps(np.asarray(stored.read(start, min(start + _HEAD + 1, stored.n_samples))[row], float))
        if period:
            return steps % period
        return np.where(np.abs(steps + _DAY) < 1.5, steps + _DAY, steps)  # a time of day starts again at midnight

    first = steps_from(0)
    if not np.isfinite(first).all() or not np.any(first > 0):
        return None
    low, usual, high = np.percentile(first[first > 0], [5, 50, 95])
    # Times that are rounded to their own step, such as whole ms at 977 Hz, take a double step now and then.
    coarse = abs(np.log10(usual) - round(np.log10(usual))) < 1e-3
    limit = max((2.5 if coarse else 1.6) * usual, usual + 2 * (high - low))
    total, count, rounding, means = 0.0, 0, 0.0, []
    jumps: list[tuple[int, float]] = []
    for start in range(0, stored.n_samples - 1, _HEAD):
        steps = steps_from(start)
        if not np.all(steps >= 0) or not np.isfinite(steps).all():
            return None
        jumps += [(start + int(n) + 1, float(steps[n])) for n in np.flatnonzero(steps > limit)]
        steps = steps[steps <= limit]
        if len(steps) == 0:
            return None
        total, count, rounding = total + steps.sum(), count + len(steps), max(rounding, np.ptp(steps))
        means += list(steps[: len(steps) // _BLOCK * _BLOCK].reshape(-1, _BLOCK).mean(axis=1))
    step = total / count
    if not step or len(jumps) > max(count / 50, 1) or np.any(np.abs(np.array(means) - step) > 0.05 * step):
        return None
    if sum(size for _, size in jumps) > 100 * total:  # a mistyped time, rather than a pause
        return None
    return _Ticks(float(step), float(rounding * (len(jumps) + 1) / count), jumps)


def _with_rate(stored: Stored, channel: Channel, ticks: _Ticks) -> Stored:
    unit = SECONDS.get(channel.unit.lower()) or SECONDS.get(channel.name.lower())
    notes = list(stored.notes)
    if unit is None:
        # The limits on the rate span less than a factor of 1000, so at most one unit fits.
        fits = [name for name in ("s", "ms", "µs", "ns") if MIN_FS <= round(1 / (ticks.step * SECONDS[name])) <= MAX_FS]
        if not fits or ticks.step == 1:
            return replace(stored, why_no_rate="the time column states no unit, and may only count samples")
        unit = SECONDS[fits[0]]
        if stored.fs is None and not (is_time(channel) and unit == 1 and ticks.step > 2e-4):
            notes.append(
                f"A rising column was taken as time in {fits[0]}, which gives {1 / (ticks.step * unit):.6g} Hz; "
                "set the rate with --fs if that is wrong."
            )
    exact = 1 / (ticks.step * unit)
    slack = exact * (ticks.error / ticks.step + 1e-7)
    fs = next((round(exact, digits) for digits in range(7) if abs(round(exact, digits) - exact) <= slack), exact)
    if stored.fs is not None and abs(stored.fs - fs) > 0.01 * fs:
        fault = f"the file states {stored.fs:g} Hz, but its time column gives {fs:g} Hz"
        return replace(stored, fs=None, why_no_rate=fault)
    return replace(stored, fs=stored.fs or fs, notes=notes)


def _with_jumps(stored: Stored, ticks: _Ticks) -> Stored:
    if not ticks.jumps:
        return stored
    rows = [0, *(row for row, _ in ticks.jumps), stored.n_samples]
    missing = [0, *(round(size / ticks.step) - 1 for _, size in ticks.jumps)]
    runs, skipped = [], 0
    for first, last, gap in zip(rows[:-1], rows[1:], missing, strict=True):
        skipped += gap
        runs.append((first + skipped, last - first, shifted(stored.read, first)))
    note = f"The time or index column skips {skipped} samples; they were kept as gaps."
    read = with_gaps(runs, len(stored.channels))
    return replace(stored, read=read, n_samples=stored.n_samples + skipped, notes=[*stored.notes, note])
