"""Each feature in plain words: a phrase that can follow "high" or "low". docs/features.md lists them."""

from afsep.classify.features.interference_features import PAIRS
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
    "kept_df": "DF of its wave over the whole piece",
    "kept_sc": "SC of its wave over the whole piece",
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
OF_COUPLING = {
    **{f"coupled_{lead}": f"share of its wave in the recorded lead {lead}" for lead in INDEPENDENT_LEADS},
    **{f"coupled_{a}_{b}": f"agreement of its wave in the recorded leads {a} and {b}" for a, b in PAIRS},
    "jumps": "share of its wave that jumps between neighbouring chest leads",
    "jump_amplitude": "amplitude of its jumps between neighbouring chest leads",
    "jump_agreement": "likeness to the record's largest jump between chest leads",
    "record_jumps": "amplitude of the record's jumps between chest leads",
    "record_jumps_alike": "variety of the record's jumps between chest leads",
    "rest_jumps": "size of the other waves' jumps between chest leads, against its own",
    "off_beat_axes": "distance of its direction from the directions of the beats",
    "coupled_amplitude": "amplitude of its wave in the recording",
    "coupled_share": "share of its wave in the recording without the beats",
    "coupled_kept": "share of its wave that the attenuation keeps",
    "coupled_bend": "difference between its direction and that of its wave in the recording",
    "coupled_alone": "share of its wave that no mixture of the recorded leads shows",
    "turning": "delay of its wave from lead to lead",
    "band_coupling": "difference in direction between its slow and its fast part",
    "one_line": "share of its wave at one exact frequency",
    "long_repeats": "repetition of its wave after two to three seconds",
    "beat_lock": "locking of the beats to its wave",
    "like_rest": "spectral likeness to the record's other waves",
    "rest_amplitude": "amplitude of the record's other waves",
    "rest_sc": "SC of the record's other waves",
    "off_rest_df": "distance of its DF from that of the record's other waves",
}
LABELS = OF_SOURCE | OF_WEIGHTS | OF_DIRECTION | OF_SEGMENT | OF_RECORD | OF_COUPLING

# The features that a reader can check in the traces. Each has 1 if a high value speaks against a source and -1 if a
# low one does; the words for dropping it; and the words for keeping it.
PLAIN = {
    "jumps": (1, "its size jumps from one chest lead to the next", "it changes smoothly across the chest leads"),
    "jump_amplitude": (1, "it differs much between neighbouring chest leads", "neighbouring chest leads agree on it"),
    "off_beat_axes": (1, "it has a direction that this heart does not give", "it has one of this heart's directions"),
    "turning": (-1, "it reaches all leads at the same instant", "it turns from lead to lead, as a wave front does"),
    "one_line": (1, "it keeps one exact rate, as a machine does", "its rate varies, as that of f-waves does"),
    "long_repeats": (1, "it repeats exactly for seconds, as a machine does", "it does not repeat like a machine"),
    "beat_lock": (-1, "it is out of step with the beats", "the beats keep step with it, as in flutter"),
    "like_rest": (-1, "its rate is unlike that of the other waves", "it has the same rate as the other waves"),
    "one_electrode": (1, "it comes from a single electrode", "it reaches several electrodes"),
    "limb_share": (1, "it comes from the limb electrodes, as a tremor does", "it is not a tremor of the limbs"),
    "on_V1": (-1, "it is hardly in V1, which lies over the atria", "it is large in V1, which lies over the atria"),
    "qrs_level": (1, "it is largest during the QRS, like a rest of the beats", "it does not grow during the QRS"),
    "spikiness": (1, "it comes in spikes", "it is a continuous wave"),
    "wander": (1, "it comes with baseline wander, as movement does", "it comes with little baseline wander"),
    "hiss": (1, "it comes with muscle noise", "it comes with little muscle noise"),
    "kept": (-1, "the attenuation took most of it for noise", "the attenuation took it for atrial"),
    "coupled_kept": (-1, "most of this wave was attenuated as noise", "little of this wave was attenuated as noise"),
}


def label(name: str) -> str:
    """A user's own column goes by its name."""
    return LABELS.get(name, name)
