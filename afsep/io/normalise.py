"""From what a file says, and what the user says, to a record in mV. Every format passes through here."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from afsep.arrays import Floats
from afsep.errors import InputError
from afsep.io.calibration import without_pulses
from afsep.io.limbs import proven_order, slopes
from afsep.io.stored import RAW, Channel, Reader, Stored, with_other_signals_marked
from afsep.io.text.encoding import one_line
from afsep.io.units import POSSIBLE_MV, millivolts, plausible_unit, qrs_size
from afsep.leads import CHEST_LEADS, Lookalike, standard_name
from afsep.recording import check_layout, lead_names, sampling_rate

_STRIP = re.compile(r"(?i)rhythm|strip|long")


@dataclass(frozen=True)
class Normalised:
    """The rows of a `Stored` that are leads, each with its name and its factor to mV."""

    source: Reader
    scales: Floats
    fs: float
    leads: tuple[str, ...]
    notes: tuple[str, ...]
    n_samples: int

    def read(self, start: int, stop: int) -> Floats:
        """Samples `start` to `stop` of every lead, (leads, samples) in mV."""
        start, stop, _ = slice(start, stop).indices(self.n_samples)
        if stop <= start:
            return np.empty((len(self.leads), 0))
        signals = self.source(start, stop) * self.scales[:, None]
        signals[np.isinf(signals)] = np.nan
        return signals


def normalise(stored: Stored, fs: float | None, leads: Sequence[str] | None, units: str | None) -> Normalised:
    """What the user gives wins over what the file states, and a note tells where the two differ."""
    notes = list(stored.notes)
    channels = _renamed(with_other_signals_marked(stored.channels), leads)
    aside = ", ".join(one_line(c.name) or f"channel {n}" for n, c in enumerate(channels, 1) if not c.is_voltage)
    channels = _with_strips_as_leads(channels, notes)
    rows = [row for row, channel in enumerate(channels) if channel.is_voltage]
    if not rows:
        raise InputError(f"no channel is an ECG lead, by its name or unit ({aside[:200]}); name each with --leads")
    if aside:
        notes.append(f"Channels that are not ECG voltages were set aside: {aside}.")
    rate = _rate(stored, fs, notes)
    kept = [channels[row] for row in rows]
    if len(kept) > 1 and all(channel.name.strip().lower() in ("ecg", "ekg") for channel in kept):
        kept = [Channel("", channel.unit) for channel in kept]  # the kind of signal, not a lead's name
    names = tuple(type(c.name)(one_line(c.name)) or f"ECG{n}" for n, c in enumerate(kept, 1))  # a Lookalike stays one
    check_layout(rate, names, stored.n_samples)

    def read_leads(start: int, stop: int) -> Floats:
        signals = stored.read(start, stop)[rows]
        return np.where(np.isinf(signals), np.nan, signals)

    read, pulses = without_pulses(read_leads, stored.n_samples, rate, names)
    if leads is None and _are_numbered(names):
        names = _numbered(read, stored.n_samples, rate, names if all(one_line(c.name) for c in kept) else (), notes)
    if lookalikes := ", ".join(name for name in names if isinstance(name, Lookalike)):
        notes.append(f"Beside the other names, {lookalikes} were not taken for standard leads; see --leads.")
    kept = [Channel(name, channel.unit) for name, channel in zip(names, kept, strict=True)]
    scales = _scales(replace(stored, read=read, channels=kept), rate, units, notes)
    return Normalised(read, scales, rate, names, (*notes, *pulses), stored.n_samples)


def _renamed(channels: Sequence[Channel], leads: Sequence[str] | None) -> list[Channel]:
    """The user names either every channel, or those that are leads."""
    renamed = list(channels)
    if leads is None:
        return renamed
    names = lead_names(leads)
    if not all(map(one_line, names)):
        raise InputError("--leads holds an empty name; name each lead, in the file's order")
    rows = [row for row, channel in enumerate(channels) if len(names) == len(channels) or channel.is_voltage]
    if len(names) != len(rows):
        count = f"{len(rows)} leads" if rows else f"{len(channels)} channels"
        raise InputError(f"--leads gives {len(names)} names for {count}; name each, in the file's order")
    has_leads = any(channel.is_voltage for channel in channels)
    for row, name in zip(rows, names, strict=True):
        # Where every unit says that this is no ECG, the user's word counts for more.
        unit = channels[row].unit
        renamed[row] = Channel(name, unit if has_leads or Channel(unit=unit).is_voltage else "")
        if renamed[row].is_voltage and channels[row].unread:
            raise InputError(f"--leads makes {name!r} a lead, but {channels[row].unread}; name it 'marker' to skip it")
    return renamed


def _with_strips_as_leads(channels: list[Channel], notes: list[str]) -> list[Channel]:
    """A digitised page may hold a lead twice: in its column, and at full length as 'II rhythm' or 'long II'."""
    changed, names = list(channels), [standard_name(channel.name) for channel in channels]
    for row, channel in enumerate(channels):
        is_strip = channel.is_voltage and not channel.is_lead and _STRIP.search(channel.name)
        if is_strip and (lead := standard_name(_STRIP.sub(" ", channel.name))):
            changed[row] = replace(channel, name=lead)
            if lead in names:
                changed[names.index(lead)] = Channel(is_other=True)
                notes.append(f"The rhythm strip {one_line(channel.name)} was read in place of lead {lead}.")
    return changed


def _rate(stored: Stored, given: float | None, notes: list[str]) -> float:
    stated = stored.fs
    if given is None:
        if stated is None and stored.default_fs:
            notes.append(
                f"The file states no sampling rate, so its format's default of {stored.default_fs:g} Hz was used; "
                "set it with --fs if that is wrong."
            )
            return stored.default_fs
        if stated is None or not stated > 0:
            raise InputError(f"{stored.why_no_rate}; give the rate with --fs")
        return float(stated)
    rate = sampling_rate(given)
    if stated is not None and abs(rate - stated) > 1e-3 * stated:
        notes.append(f"The file states {stated:g} Hz, but it was read at {rate:g} Hz, as --fs says.")
    return rate


def _are_numbered(names: Sequence[str]) -> bool:
    """Whether the names only count columns, as ECG1, Var2 and 'Channel 3' do, or R's V1 to V12."""
    parts = [re.fullmatch(r"(\D*)(\d{1,3})", name) for name in names]
    numbers = [int(part[2]) for part in parts if part and parts[0] and part[1] == parts[0][1]]
    return len(numbers) == len(names) and bool(np.all(np.diff(numbers) == 1))


def _numbered(read: Reader, n_samples: int, fs: float, stated: Sequence[str], notes: list[str]) -> tuple[str, ...]:
    """Names for leads that the file at most counts, as `stated`. The limb leads can prove an order, by their laws."""
    count = len(changes := slopes(read, n_samples, fs))
    if order := proven_order(changes):
        which = "The leads" if len(order) == count else f"The first {len(order)} channels"
        notes.append(
            f"No lead names were found. {which} were taken as {', '.join(order)}, since the limb leads obey their laws "
            "(such as I + III = II) in that order; name them with --leads if that is wrong."
        )
        return (*order, *(f"channel {n + 1}" for n in range(len(order), count)))
    if stated and (count <= len(CHEST_LEADS) or not any(map(standard_name, stated))):
        return tuple(stated)
    neutral = tuple(f"ECG{number}" for number in range(1, count + 1))
    notes.append(f"No lead names were found, so the leads are called {', '.join(neutral)}; name them with --leads.")
    return neutral


def _scales(leads: Stored, fs: float, units: str | None, notes: list[str]) -> Floats:
    """Each lead's factor to mV."""
    scales = np.array([millivolts(channel.unit) or np.nan for channel in leads.channels])
    step = _stated_step(leads, fs, notes)
    if units is not None:
        given = millivolts(units) if isinstance(units, str) else None
        if given is None:
            raise InputError(f"--units must be V, mV or uV, or a step such as 4.88uV, not {units!r}")
        if not np.allclose(step or scales[np.isfinite(scales)], given, rtol=1e-3, atol=0):
            notes.append(f"The file states other units, but it was read in {units}, as --units says.")
        scales[:] = given
    elif step:
        scales[:] = step
        notes.append(f"A step was taken as {1000 * step:.4g} µV, as the file's {leads.gains[0].word} says.")
    elif any(channel.unit == RAW for channel in leads.channels):
        raise InputError("the samples are a converter's raw steps; give the size of one with --units, such as 2.93uV")
    # Surface leads set the scale where there are any: electrograms and unknown channels have other sizes.
    surface = np.array([standard_name(channel.name) is not None for channel in leads.channels])
    unstated = np.isnan(scales)
    judged = unstated if unstated.any() else np.ones(len(scales), bool)
    judged = judged & surface if (judged & surface).any() else judged
    factors = np.nan_to_num(scales, nan=1.0)[judged, None]
    size = qrs_size(lambda start, stop: leads.read(start, stop)[judged] * factors, leads.n_samples, fs)
    if unstated.any():
        stated = np.unique(scales[~unstated])
        unit = plausible_unit(size)
        lack = f"file's {leads.gains[0].word} leaves the units open" if leads.gains else "file states no units"
        if len(stated) == 1 and (unit is None or not surface[unstated].any()):
            scales[unstated] = stated[0]
            notes.append("Some channels state no units, and were read in those of the others.")
        elif unit is None:
            raise InputError(
                f"the {lack}, and its beats span {size:.3g}, which is usual in none of V, mV and uV; "
                "give the units with --units"
            )
        else:
            scales[unstated] = millivolts(unit)
            notes.append(
                f"The {lack}. They were taken as {unit}, in which the largest QRS spans "
                f"{size * scales[unstated][0]:.1f} mV; set them with --units if that is wrong."
            )
    elif size and not POSSIBLE_MV[0] <= size <= POSSIBLE_MV[1]:
        notes.append(
            f"In the stated units the largest waves span {size:.3g} mV, which is implausible for a QRS: "
            "amplitudes may be wrong; set the units with --units."
        )
    return scales


def _stated_step(leads: Stored, fs: float, notes: list[str]) -> float | None:
    """The mV of a step, if the file's gains agree on one and the samples count steps. Other gains get a note."""
    if not leads.gains:
        return None
    levels = np.unique(leads.read(0, min(leads.n_samples, round(10 * fs))))
    levels = levels[np.isfinite(levels)]
    are_whole = not np.any(levels % 1)
    counts_steps = are_whole and 1 in np.diff(levels)  # and so were not scaled before they were saved
    units = {millivolts(channel.unit) or 0 for channel in leads.channels}
    steps = {gain.step_mv for gain in leads.gains if gain.step_mv}
    if not steps and len(units) == len(leads.gains) == 1 and (factor := leads.gains[0].factor):
        steps = {max(units) * factor, max(units) / factor}
    elif len(steps) > 1:
        steps = set()
    if counts_steps and steps:
        # A unit beside the gain may be that of the samples, or that of what the gain makes of them.
        size = qrs_size(leads.read, leads.n_samples, fs)
        possible = [mv for mv in {*steps, *units} if POSSIBLE_MV[0] <= size * mv <= POSSIBLE_MV[1]]
        if len(possible) == 1 and possible[0] in steps:
            return possible[0]
    if are_whole or not any(units) or not all(gain.step_mv or gain.word == "step size" for gain in leads.gains):
        notes.append(
            f"The file's {leads.gains[0].word} was not applied, since it is unclear how. If the samples are a "
            "converter's steps, amplitudes are not calibrated; give the size of a step with --units."
        )
    return None
