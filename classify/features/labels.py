"""Each feature in plain words: a phrase that can follow "high" or "low". docs/features.md lists them."""

from afsep.classify.features.wave_features import BANDS
from afsep.leads import INDEPENDENT_LEADS

_OF_WAVES = {
    **{f"band_{n}": f"share of power at {low:g}–{high:g} Hz" for n, (low, high) in enumerate(BANDS)},
    "peak_hz": "peak frequency in the atrial band",
    "peak_share": "share of power around the atrial band's peak",
    "at_record_df": "share of power at the record's DF",
    "at_harmonic": "share of power at twice the record's DF",
    "off_record_df": "distance of the peak from the record's DF",
    "entropy": "spectral entropy",
    "periodicity": "autocorrelation after one atrial cycle",
    "swing": "autocorrelation after half an atrial cycle",
    "spikiness": "spikiness (kurtosis of the samples)",
    "skew": "asymmetry (skewness of the samples)",
    "unsteadiness": "variation of the envelope",
    "qrs_level": "relative power during the QRS",
    "st_level": "relative power during the ST segment and T wave",
    "tq_level": "relative power in the TQ intervals",
}
OF_SOURCE = {
    "df": "dominant frequency (DF)",
    "sc": "spectral concentration (SC)",
    "kurtosis": "spectral kurtosis",
    "v1_power": "power in V1",
    "nmse_tq": "misfit to V1 in the TQ intervals (NMSE-TQ)",
    "log_kurtosis": "spectral kurtosis, on a log scale",
    "log_nmse_tq": "NMSE-TQ, on a log scale",
    "amplitude": "amplitude over all leads",
    "v1_amplitude": "amplitude in V1",
    "block_rank": "rank of the block",
    "duration": "length of the segment",
    "n_sources": "number of sources in the segment",
    **_OF_WAVES,
}
OF_WEIGHTS = {
    **{f"on_{lead}": f"weight on lead {lead}" for lead in INDEPENDENT_LEADS},
    "limb_agreement": "agreement of the weights on leads I and II",
    "chest_roughness": "unevenness of the weights on V2 to V6",
    "one_electrode": "likeness of the weights to one electrode's noise",
    "limb_share": "share of the weights that the limb electrodes explain",
    "along_qrs": "alignment with the QRS axis",
    "along_t": "alignment with the T wave's axis",
    "filter_gain": "overlap with the other sources' lead weights",
}
OF_DIRECTION = {
    **{f"trace_{name}": f"{label}, in its direction" for name, label in _OF_WAVES.items()},
    "trace_amplitude": "amplitude in its direction",
    "trace_share": "share of the record's power in its direction",
    "wander": "baseline wander in its direction",
    "hiss": "noise at 28–40 Hz in its direction",
    "artefacts": "power removed as artefacts in its direction",
    "qrs_removed": "QRS power removed in its direction",
    "t_removed": "T-wave power removed in its direction",
    "coherence": "coherence with the record's most periodic components",
    "like_best": "spectral likeness to the record's most periodic component",
    "line_share": "share of power in narrow spectral lines, in its direction",
    "kept": "share that the attenuation keeps in its direction",
    "kept_agreement": "correlation of what the attenuation keeps with its input",
    "kept_df": "DF of what the attenuation keeps in its direction",
    "kept_sc": "SC of what the attenuation keeps in its direction",
    "tq_agreement": "correlation of the kept waves with the recorded TQ intervals",
    "tq_recorded": "power of the recorded TQ intervals, against the kept waves",
}
OF_SEGMENT = {
    "trace_agreement": "correlation with the signal in its direction",
    "over_trace": "power against the signal in its direction",
    "local_level": "power of its direction in this segment, against the record",
    "local_artefacts": "power removed as artefacts in this segment",
    "local_hiss": "noise at 28–40 Hz in this segment",
    "segment_level": "power of this segment, against the record",
    "local_kept": "share of its direction that the attenuation keeps in this segment",
    "like_kept": "correlation with the attenuation's estimate of the f-waves",
    "over_kept": "power against the attenuation's estimate of the f-waves",
    "segment_kept": "share of this segment that the attenuation keeps",
    "segment_amplitude": "amplitude of the estimated f-waves in this segment",
}
OF_RECORD = {
    "n_leads": "number of independent leads",
    "has_v1": "presence of lead V1",
    "named_leads": "presence of standard lead names",
    "record_df": "DF of the record",
    "record_sc": "SC of the record's most periodic component",
    "record_sc_next": "SC of the record's second most periodic component",
    "record_amplitude": "amplitude of the record's most periodic component",
    "record_kept": "share of the record that the attenuation keeps",
    "best_kept": "share that the attenuation keeps in the best lead",
    "reference_kept": "share that the attenuation keeps in V1",
    "kept_amplitude": "amplitude of the estimated f-waves in the strongest lead",
    "reference_amplitude": "amplitude of the estimated f-waves in V1",
    "kept_steadiness": "power of the estimated f-waves in their weakest second",
    "p_wave": "evidence of P waves over all leads",
    "best_p_wave": "evidence of P waves in the best lead",
    "white_p_wave": "evidence of P waves over all whitened leads",
    "best_white_p_wave": "evidence of P waves in the best whitened lead",
}
LABELS = OF_SOURCE | OF_WEIGHTS | OF_DIRECTION | OF_SEGMENT | OF_RECORD


def label(name: str) -> str:
    """A user's own column goes by its name."""
    return LABELS.get(name, name)
