"""Features that tell f-waves from what mimics them. Version 2 of the features added these.

- The attenuation network keeps f-waves, and little of anything else.
- Real f-waves are in the recorded TQ intervals too. Waves that the subtraction of the beats drew itself are not.
- Tremor enters at the limb electrodes, so all six chest leads get the same of it.
- A machine's artefact keeps its frequency far better than the atria do.
- Where P waves come before the beats, the atria do not fibrillate. A disturbance hides them only along its own axes.
"""

import numpy as np
from scipy import fft

from afsep.arrays import Floats, Ints
from afsep.classify.features.piece_features import limb_share
from afsep.classify.features.record_features import WAVES, Context, along
from afsep.classify.features.wave_features import log_ratio, mean_power, unit, within
from afsep.constants import RATE
from afsep.leads import STANDARD_LEADS
from afsep.measures.indices import between_beats
from afsep.measures.spectra import concentration, dominant_frequency, welch

WHOLE = (
    *("kept", "kept_agreement", "kept_df", "kept_sc", "tq_agreement", "tq_recorded", "line_share", "limb_share"),
    *("record_kept", "best_kept", "reference_kept", "kept_amplitude", "reference_amplitude", "kept_steadiness"),
    *("best_p_wave", "white_p_wave", "best_white_p_wave", "has_v1", "named_leads"),
)
LOCAL = ("local_kept", "like_kept", "over_kept", "segment_kept", "segment_amplitude")
LINE_BINS = 3  # of the whole piece's periodogram


def of_traces(context: Context, filters: Floats, axes: Floats) -> dict[str, Floats]:
    """The `WHOLE` features, for each row of `filters` and the unit row of lead weights that goes with it."""
    ecg, kept, x = context.ecg, context.parts.estimate, context.parts.narrow
    trace, estimate = filters @ x, filters @ kept
    f, power = welch(estimate, RATE)
    df = np.nan_to_num(dominant_frequency(f, power), nan=3.0)
    drawn, recorded = np.split(between_beats(np.vstack([estimate, filters @ context.recorded]), context.tq), 2)
    lines = np.sort(abs(fft.rfft(within(trace, *WAVES))) ** 2)
    kept_power, whole_power = mean_power(kept), mean_power(x)
    by_lead, seconds = log_ratio(kept_power, whole_power), np.array_split(kept, max(int(x.shape[1] // RATE), 1), 1)
    common = [
        log_ratio(kept_power.sum(), whole_power.sum()),
        by_lead.max(),
        by_lead[ecg.reference],
        *log_ratio(np.array([kept_power.max(), kept_power[ecg.reference]]), 1e-4),
        log_ratio(np.min([np.mean(second**2) for second in seconds]), float(np.mean(kept**2))),
        *context.p_waves,
        "V1" in ecg.leads,
        ecg.leads[0] in STANDARD_LEADS,
    ]
    values = [
        log_ratio(mean_power(estimate), mean_power(trace)),
        (unit(estimate) * unit(trace)).sum(1),
        df,
        concentration(f, power, df),
        (unit(drawn) * unit(recorded)).sum(1),
        log_ratio((recorded**2).sum(1), (drawn**2).sum(1)),
        lines[:, -LINE_BINS:].sum(1) / (lines.sum(1) + 1e-30),
        limb_share(axes, ecg.leads),
        *np.outer(np.array(common, float), np.ones(len(filters))),
    ]
    return dict(zip(WHOLE, values, strict=True))


def in_segments(context: Context, sources: Floats, times: Ints, filters: Floats) -> dict[str, Floats]:
    """The `LOCAL` features; the arguments are those of `record_features.in_segments`."""
    parts = (context.parts.estimate, context.parts.narrow)
    estimate, trace = (along(filters, part, times) for part in parts)
    kept, whole = ((part**2).mean(0)[times].mean(1) for part in parts)
    values = [
        log_ratio(mean_power(estimate), mean_power(trace)),
        (unit(sources) * unit(estimate)).sum(1),
        log_ratio(sources.var(1), mean_power(estimate)),
        log_ratio(kept, whole),
        log_ratio(kept, 1e-4),
    ]
    return dict(zip(LOCAL, values, strict=True))
