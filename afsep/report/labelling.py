"""The page on which people label sources. It draws one source at a time, from samples packed into the file."""

import base64
import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from afsep.arrays import Floats
from afsep.constants import RATE, THRESHOLD
from afsep.ecg.filters import resample
from afsep.measures.indices import INDICES
from afsep.measures.spectra import welch
from afsep.report.page import write_page

# These bound a source to 6 kB of the page.
MAX_FS, MAX_SECONDS, MAX_HZ = RATE, 10.0, 25.0
MARK = '<meta name="afsep-page" content="label">'


def write_label_page(
    path: str | os.PathLike[str],
    sources: pd.DataFrame,
    weights: pd.DataFrame,
    *,
    labels: Sequence[str],
    dataset_id: str,
    labeller: str | None,
) -> None:
    """`sources` are rows of a data set with an `id` and a `probability`. Their names and labels stay off the page."""
    rows = zip(sources.to_dict("records"), weights.to_dict("records"), strict=True)
    data: dict[str, Any] = {"dataset": dataset_id, "labeller": labeller, "labels": labels, "threshold": THRESHOLD}
    data["sources"] = [_card(*row) for row in rows]
    write_page(path, "label/page.html", title="Label sources", mark=MARK, labels=labels, data=data)


def _card(source: dict[str, Any], weights: dict[str, float]) -> dict[str, Any]:
    weights = {lead: weight for lead, weight in weights.items() if np.isfinite(weight)}
    signal, fs, lead = np.asarray(source["signal"], float), source["fs"], source["trace_lead"]
    # A source's sign and scale are arbitrary; its part of a lead is not.
    has_trace = len(source["trace"]) > 0 and lead in weights
    gain = weights.get(lead, 1.0) or 1e-9
    peak = np.copysign(max(map(abs, weights.values()), default=0.0) or 1.0, gain)
    frequencies, power = welch(signal, fs)
    return {
        "id": source["id"],
        "probability": round(source["probability"], 3) if source["probability"] >= 0 else None,
        "fs": min(fs, MAX_FS),
        "seconds": round(len(signal) / fs, 2),
        "lead": lead if has_trace else "V1",
        "part": _pack(_shown(gain * signal, fs)),
        "trace": _pack(_shown(np.asarray(source["trace"], float), fs)) if has_trace else None,
        "hz": frequencies[1],
        "power": _pack(power[frequencies <= MAX_HZ]),
        "weights": [(name, round(weight / peak, 2)) for name, weight in weights.items()],
        "indices": {name: float(f"{source[name]:.3g}") for name in INDICES if np.isfinite(source.get(name, np.nan))},
    }


def _shown(x: Floats, fs: float) -> Floats:
    return resample(np.nan_to_num(x[: round(MAX_SECONDS * fs)]), fs, min(fs, MAX_FS))


def _pack(x: Floats) -> tuple[float, str]:
    """A scale, and 16-bit integers in base 64."""
    scale = float(f"{abs(x).max() / 32000:.4g}") or 1.0
    return scale, base64.b64encode((x / scale).round().astype("<i2").tobytes()).decode()
