"""The cards of the shipped models, written from what their files say about themselves."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence

from afsep.classify.modelfile import Model
from afsep.cohort.catalogue import Entry
from afsep.training.datasets.labels import ORIGINS
from afsep.training.metrics import METRICS, with_interval

_CHAPMAN = (
    "Chapman University, Shaoxing People's Hospital and Ningbo First Hospital: Zheng, Guo and Chu, "
    "doi:10.13026/wgex-er52. CC BY 4.0"
)
_PTBXL = "Physikalisch-Technische Bundesanstalt: Wagner et al., doi:10.13026/kfzx-aw45. CC BY 4.0"
_CHALLENGE = "Perez Alday et al., doi:10.1088/1361-6579/abc960. CC BY 4.0†"
CREDITS = {
    "chapman": _CHAPMAN,
    "ningbo": _CHAPMAN,
    "ptbxl": _PTBXL,
    "ptbxl_100hz": _PTBXL,
    "ludb": "Lobachevsky University: Kalyakulina et al., doi:10.1109/ACCESS.2020.3029211. ODC-By 1.0",
    "cpsc2018": f"China Physiological Signal Challenge 2018: {_CHALLENGE}",
    "cpsc2018_extra": f"China Physiological Signal Challenge 2018: {_CHALLENGE}",
    "georgia": f"Emory University: {_CHALLENGE}",
    "nstdb": "MIT-BIH Noise Stress Test Database: Moody, Muldrow and Mark, doi:10.13026/C2HS3T. ODC-By 1.0†",
}
_WHAT = {
    "lda": "Linear discriminant analysis on SC, spectral kurtosis and NMSE-TQ.",
    "qda": "Quadratic discriminant analysis on SC, spectral kurtosis and NMSE-TQ.",
    "svm": "A support vector machine with a Gaussian kernel on SC, spectral kurtosis and NMSE-TQ.",
    "cnn": "A shallow convolutional network on windows of the source's waveform. It runs without torch.",
    "default": "The mean of five small neural networks on {n} features of the source, its lead weights and its record.",
}
_THREE_FEATURES = (
    "Three features cannot tell f-waves from every narrow-band noise or P wave. NMSE-TQ needs a TQ interval in the "
    "segment, and says little when the f-waves are spread over several sources."
)
_OWN_WEAKNESS = {
    "cnn": "It sees neither the leads, the amplitude nor the beats, so any oscillation at atrial rates looks atrial.",
    "default": "It uses amplitudes and the standard leads: wrong gains or wrong lead names mislead it. It learns to "
    "keep mixed sources too, so its probability is that of being at least 40% atrial, and it lets some noise through.",
}
_WEAKNESSES = (
    "No cardiologist labelled a source. The f-waves of a mixture are what afsep's own attenuation leaves of a calm AF "
    "record, so faint or disturbed f-waves are under-represented, and real AF is harder than these scores suggest.",
    "Mixed sources (40 to 60% atrial) are not scored, except as a segment's top source.",
    "The records are 10 s resting ECGs. Flutter, atrial tachycardia, Holter and body-surface maps are not among them, "
    "and paced rhythms hardly. The same few recordings of noise serve for fitting and testing.",
    "Probabilities assume that atrial and other sources are equally common.",
)


def card(model: Model, left_out: Model, entries: Sequence[Entry]) -> str:
    """`left_out` is the same estimator, fitted without one database. `entries` are the data set's records."""
    about, fitted = model.about, model.about["fitted"]
    rhythms = ("af", "sinus", "noise")
    records = [
        (name, *(sum((e.database, e.rhythm) == (name, rhythm) for e in entries) for rhythm in rhythms), credit)
        for name, credit in _credits(entries).items()
    ]
    sections = [
        f"# Model card: `{model.kind}`",
        _WHAT[model.kind].format(n=len(model.features))
        + f" It gives the probability that a source is fibrillatory atrial activity: `--selector {model.kind}`."
        " For research; not a medical device. `make models` writes the model and this card.",
        about.get("search", ""),
        f"Settings: `{model.settings}`. Data set SHA-256: `{about['dataset_sha256']}`.",
        "## Data and labels",
        f"Fitted and calibrated on {fitted['sources']:,} sources of {fitted['patients']} patients. "
        f"By label: {_counts(fitted['label'])}. By method: {_counts(fitted['method'])}.",
        _table(
            ("Labels", "Fitted", "Where they come from"),
            [(name, f"{fitted['origin'].get(name, 0):,}", ORIGINS[name]) for name in about["scores"]],
        ),
        "The records, test patients included, are from PhysioNet (Goldberger et al., Circulation 101(23), 2000), with "
        "their makers' rhythm labels. [records.md](records.md) names each.",
        _table(("Database", "AF", "Sinus", "Noise", "Made and labelled by"), records),
        "† As other projects state the licence.",
        "## Scores",
        "In brackets are 95% intervals from resampling patients.",
        "### Unseen patients",
        _scores(about["scores"]),
        f"### A database left out: {left_out.about['left_out']}",
        f"The same settings, fitted on {left_out.about['fitted']['sources']:,} sources of the other databases alone."
        + (" The search that chose the settings did see patients of this database." if "search" in about else ""),
        _scores(left_out.about["scores"]),
        "## Weaknesses",
        "\n".join(f"- {line}" for line in (_OWN_WEAKNESS.get(model.kind, _THREE_FEATURES), *_WEAKNESSES)),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


def record_list(entries: Sequence[Entry]) -> str:
    lines = ["# The records behind the shipped models", "", "The cards give each database's credit and licence."]
    for database in _credits(entries):
        lines += ["", f"## {database}"]
        for rhythm in ("af", "sinus", "noise"):
            if names := [e.path.stem for e in entries if (e.database, e.rhythm) == (database, rhythm)]:
                lines += ["", textwrap.fill(f"**{rhythm}**: {' '.join(names)}", 120)]
    return "\n".join(lines) + "\n"


def _credits(entries: Sequence[Entry]) -> dict[str, str]:
    return {name: CREDITS.get(name, "not stated") for name in sorted({entry.database for entry in entries})}


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items())


def _scores(scores: Mapping[str, dict[str, float]]) -> str:
    rows = [(name.title(), *(f"{part[name]:,}" for part in scores.values())) for name in ("sources", "patients")]
    rows += [(title, *(with_interval(part, name) for part in scores.values())) for name, title in METRICS.items()]
    return _table(("", *(f"{name.title()} labels" for name in scores)), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))
