"""The cards of the shipped models, written from what their files say about themselves."""

import textwrap
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from afsep.classify.modelfile import Model
from afsep.cohort.catalogue import Entry
from afsep.public.databases import DATABASES
from afsep.training.datasets.labels import ORIGINS
from afsep.training.detector import FIGURES
from afsep.training.scoring.gains import idleness, written_gain
from afsep.training.scoring.metrics import METRICS, written

_KINDS = {"af": "AF", "flutter": "Flutter", "sinus": "Sinus", "other": "Other or annotated", "noise": "Noise"}
_WHAT = {
    "lda": "This selector is a linear discriminant analysis of SC, spectral kurtosis and NMSE-TQ.",
    "qda": "This selector is a quadratic discriminant analysis of SC, spectral kurtosis and NMSE-TQ.",
    "svm": "This selector is a support vector machine with a Gaussian kernel, on SC, spectral kurtosis and NMSE-TQ.",
    "cnn": "This selector is a shallow convolutional network on windows of a source's waveform. Unlike the published "
    "network, it also reads the source's size and a few features of its direction, its steadiness and its record.",
    "default": "This selector is an ensemble of five models, on {n} features of a source, its leads and its record.",
}
_ANSWERS = (
    "It gives two answers. After the attenuation, a source is kept unless the f-waves are probably better without it. "
    "The `probability` in a result is the other answer: whether the source is mostly atrial."
)
_THREE_FEATURES = (
    "Its three features cannot tell f-waves from a machine's tone, from other narrow-band noise or from every P wave. "
    "NMSE-TQ needs a TQ interval in the segment, and says little when the f-waves are spread over several sources."
)
_OWN_WEAKNESS = (
    "It reads amplitudes and the standard leads, so wrong gains or wrong lead names mislead it. In one or two leads "
    "it can seldom tell interference from f-waves, and keeps both. Only the detector judges whether there is AF."
)
_WEAKNESSES = (
    "No cardiologist labelled a source. The f-waves of a mixture come from calm AF records, so real AF with faint or "
    "disturbed f-waves is harder than these scores suggest.",
    "Flutter waves, nearly periodic f-waves, tremor and most interference are simulated. The same families of "
    "interference, and the same few recordings of noise, serve for fitting and for testing.",
    "It has seen few sources of methods other than `auto`.",
    "Atrial tachycardia, children and body-surface maps are not among the records, and paced rhythms are rare.",
)
_NETWORK_WEAKNESSES = (
    "It gives the likeliest waves, so it shrinks f-waves of which it is unsure: under the QRS, in noise, "
    "and in a record of one beat.",
    "One beat says little about the rhythm, so the network leaves more false waves in one sinus beat than in a record.",
    "It knows the standard leads by name, and up to three unnamed ones. With more unnamed leads it is not used.",
    "It does not judge whether there is AF. In one or two leads, a tremor passes as if it were f-waves.",
    "It lets outside interference through, such as a pump's. Removing that is the selector's work.",
    "Its flutter waves were modelled, and it has seen no children's ECGs and hardly any pacing. It needs right gains.",
)
_DETECTOR_WEAKNESSES = (
    "It has seen few real flutters, nearly all at 2:1 or at a changing ratio. The other ratios were modelled.",
    "The handheld records name no patient, so one person may be among both the fitted and the tested. Their 'other' "
    "and 'noisy' records count as neither rhythm, though some hold flutter or AF.",
    "Few Holter patients are in AF, and the stretches of AF from afpdb are model-labelled. Paced rhythms, atrial "
    "tachycardia and children are hardly among the records.",
    "It reads amplitudes and the heart rate, so wrong units or a wrong sampling rate mislead it.",
    "Its probability assumes that four pieces in ten are in AF or flutter. It is not a patient's risk.",
)
_SEARCHED = ("hidden", "window", "window_stride", "batch", "learning_rate")
_PIECES = {"recorded": "As recorded", "disturbed": "Copies", "sweep": "Under an unseen sweep", "mixture": "Mixtures"}
_INTENDED = "It is meant for research, and is not a medical device. `training/shipped/` holds its recipe."


def card(model: Model, entries: Sequence[Entry]) -> str:
    """A selector's. `entries` are the records that it learned from."""
    about, fitted = model.about, model.about["fitted"]
    sections = [
        f"# Model card: `{model.kind}`",
        _WHAT[model.kind].format(n=len((model.keep or model).features)) + f" Use it with `--selector {model.kind}`.",
        f"{_ANSWERS} {_INTENDED}",
        *_gains(model),
        "## Data and labels",
        f"It was fitted and calibrated on {fitted['patients']} patients. It learned what to keep from "
        f"{fitted['choices']:,} sources, and what is mostly atrial from {fitted['sources']:,}. "
        f"By label: {_counts(fitted['label'])}. By method: {_counts(fitted['method'])}.",
        _table(
            ("Labels", "Fitted", "Where they come from"),
            [(name, f"{fitted['origin'].get(name, 0):,}", ORIGINS[name]) for name in about["scores"]],
        ),
        *_records("The records", entries),
        _provenance(model),
        "## Is a source mostly atrial?",
        "These scores are of the test patients. They call a source atrial from a probability of 0.5, which assumes "
        "that both classes are equally common. They do not say what extraction keeps after the attenuation. Without "
        "the attenuation, extraction uses this cut-off, but takes each segment's likeliest source if no source of the "
        "piece reaches it. Mixed sources (40 to 60% atrial) count only as a segment's top source.",
        _scores(about["scores"]),
        "## Weaknesses",
        _items([_OWN_WEAKNESS if model.kind in ("cnn", "default") else _THREE_FEATURES, *_WEAKNESSES]),
        *_trials(about.get("search", ""), about.get("trials", ())),
    ]
    return "\n\n".join(filter(None, sections)) + "\n"


def _gains(model: Model) -> list[str]:
    if not (gains := model.about.get("gain_db")):
        return []
    verdict = model.harm or idleness(gains)
    kinds = {"clean": "Clean", "disturbed": "Disturbed, mostly by outside interference"}
    return [
        "## What it does to the f-waves",
        f"**This selector {verdict}.**" if verdict else "",
        "The gain is how much closer the sum of the kept sources is to the true f-waves than the sum of all sources. "
        "It is the mean over the test patients' mixtures, under the rule that extraction applies. Extraction also "
        "analyses a piece again without the dropped interference; [the results](../docs/results.md) include that step. "
        "In brackets are 95% intervals from resampling patients.",
        _table(
            ("Mixtures", "Number", "Gain (dB)"),
            [(title, f"{gains[f'{kind}_mixtures']:,}", written_gain(gains, kind)) for kind, title in kinds.items()],
        ),
    ]


def _trials(summary: str, trials: Sequence[Mapping[str, Any]]) -> list[str]:
    def row(trial: Mapping[str, Any]) -> tuple[str, ...]:
        aucs = ", ".join(f"{auc:.3f}" for auc in trial["aucs"].values()) or "failed"
        layers = "; ".join(" ".join(map(str, layer)) for layer in trial["layers"])
        return (str(trial["trial"]), aucs, layers, *(f"{trial[name]:g}" for name in _SEARCHED))

    titles = ("Trial", "AUC", "Layers", *(name.replace("_", " ").capitalize() for name in _SEARCHED))
    legend = (
        "The AUC is from the waveform alone, on the validation patients, after each stage that the "
        "[trial](../docs/tuning.md#the-search) reached. A layer is its channels, kernel, stride, pooling "
        "and pooling stride."
    )
    return ["## The search's trials", summary, legend, _table(titles, map(row, trials))] if trials else []


def network_card(about: Mapping[str, Any], entries: Sequence[Entry]) -> str:
    """`about` is what the attenuation network's file says of itself. `entries` are the records that it learned from."""

    def rows(with_waves: bool) -> list[tuple[str, ...]]:
        return [
            (name, f"{x['n']:.0f}", *(f"{x[when]:.1f} ({x[when + '_p90']:.1f})" for when in ("before", "after")))
            for name, x in about["scores"].items()
            if ("waves" in name) == with_waves
        ]

    sections = [
        "# Model card: `attenuation`",
        "The network that estimates the atrial waves from what the subtraction of the beats leaves: "
        f"[stage 2 of `auto`](../docs/auto.md). {_INTENDED}",
        f"Settings: `{about['settings']}`.",
        "## Data",
        f"It learned from {about['fitted']['mixtures']:,} [mixtures](../docs/datasets.md#mixtures), with f-waves, "
        "with flutter, with P waves and with no atrial activity; whole, as strips and as single beats.",
        *_records("Their parts' records", entries),
        "## Scores",
        "On 12-lead mixtures of the test patients, with the same disturbances as in training. Each figure is a median, "
        "with the 90th percentile in brackets. The network learned from none of these patients, but some of them were "
        "looked at while the attenuation's constants were chosen.",
        _table(("NMSE (dB)", "Cases", "Before the network", "After it"), rows(True)),
        "Where there are no such waves, it should leave nothing:",
        _table(("RMS in V1 (µV)", "Cases", "Before the network", "After it"), rows(False)),
        "## Weaknesses",
        _items(_NETWORK_WEAKNESSES),
    ]
    return "\n\n".join(sections) + "\n"


def detector_card(model: Model, entries: Sequence[Entry]) -> str:
    """`entries` are the records that it learned from."""
    fitted, scores = model.about["fitted"], model.about["scores"]
    shown = [origin for origin in _PIECES if origin in scores]
    rows = [(name.title(), *(f"{scores[origin][name]:,}" for origin in shown)) for name in ("pieces", "patients")]
    rows += [(title, *(f"{scores[origin][name]:.3f}" for origin in shown)) for name, title in FIGURES.items()]
    sections = [
        "# Model card: `detector`",
        f"It gives the probabilities that the atria of a piece fibrillate and flutter, from {len(model.features)} "
        "features of its atrial waves and its P waves. Each of its two steps is the mean of five small neural networks "
        f"and as many sets of boosted trees. {_INTENDED}",
        _provenance(model),
        "## Data and labels",
        f"Fitted and calibrated on {fitted['pieces']:,} pieces of {fitted['patients']:,} patients. "
        f"By rhythm: {_counts(fitted['rhythm'])}. By origin: {_counts(fitted['origin'])}. A real record and its "
        "[copies](../docs/datasets.md#pieces-and-copies) have its physicians' rhythm, and a mixture that of its waves.",
        *_records("The records", entries),
        "## Scores",
        "These are on single pieces of the test patients. A sweep is a tone that glides up and down: no model has seen "
        "one. The copies and sweeps are of the resting ECGs.",
        _table(("", *(_PIECES[origin] for origin in shown)), rows),
        "## Weaknesses",
        _items(_DETECTOR_WEAKNESSES),
    ]
    return "\n\n".join(sections) + "\n"


def record_list(entries: Sequence[Entry]) -> str:
    lines = ["# The records behind the shipped models", "", "The cards give each database's credit and licence."]
    lines += ["", "No model learned from the patients in [test_patients.txt](test_patients.txt)."]
    for database in _credits(entries):
        lines += ["", f"## {database}"]
        for kind, chosen in _by_kind(entries, database).items():
            if chosen:
                lines += ["", textwrap.fill(f"**{kind}**: {' '.join(entry.path.stem for entry in chosen)}", 120)]
    return "\n".join(lines) + "\n"


def _provenance(model: Model) -> str:
    digest = model.about["dataset_sha256"]
    return f"Settings: `{model.settings}`. Attenuation network: `{model.front_end}`. Data set SHA-256: `{digest}`."


def _records(subject: str, entries: Sequence[Entry]) -> list[str]:
    rows = [(name, *map(len, _by_kind(entries, name).values()), by) for name, by in _credits(entries).items()]
    return [
        f"{subject} are from PhysioNet (Goldberger et al., Circulation 101(23), 2000), with their makers' rhythm "
        "labels. [records.md](records.md) names each.",
        _table(("Database", *_KINDS.values(), "Made and labelled by"), rows),
    ]


def _by_kind(entries: Sequence[Entry], database: str) -> dict[str, list[Entry]]:
    own = [entry for entry in entries if entry.database == database]
    return {kind: [entry for entry in own if entry.rhythm == rhythm] for rhythm, kind in _KINDS.items()}


def _items(lines: Iterable[str]) -> str:
    return "\n".join(f"- {line}" for line in lines)


def _credits(entries: Sequence[Entry]) -> dict[str, str]:
    return {
        name: f"{DATABASES[name].credit}. {DATABASES[name].licence}"
        for name in sorted({entry.database for entry in entries})
    }


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{name} {count:,}" for name, count in counts.items())


def _scores(scores: Mapping[str, dict[str, float]]) -> str:
    rows = [(name.title(), *(f"{part[name]:,}" for part in scores.values())) for name in ("sources", "patients")]
    rows += [(title, *(written(part, name) for part in scores.values())) for name, title in METRICS.items()]
    return _table(("", *(f"{name.title()} labels" for name in scores)), rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    return "\n".join("| " + " | ".join(map(str, row)) + " |" for row in (header, ["---"] * len(header), *rows))
