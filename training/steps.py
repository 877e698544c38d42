"""The folders in which `make models` keeps each step's result, so that it can be stopped and run again."""

import hashlib
import json
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from afsep.io.atomic import atomic_folder

SAMPLE, TOLERANCE = "sample.npy", 1e-3


def step_folder(work: Path, name: str, inputs: object, sample: ArrayLike = ()) -> Path:
    """The folder of the step with these inputs. It is new, and holds no result, if any of them has changed.

    `inputs` are its settings and records, and the names of the folders that it builds on. The code is an input too:
    `sample` holds numbers from a miniature run of the step, which a change of its behaviour would move.
    """
    sample = np.asarray(sample, float)
    key = f"{name}-{_digest(json.dumps(inputs, sort_keys=True, default=str).encode())}"
    for folder in sorted(work.glob(f"{key}-*")):
        stored = np.load(folder / SAMPLE)
        if stored.shape == sample.shape and np.allclose(stored, sample, TOLERANCE, equal_nan=True):
            return folder
    folder = work / f"{key}-{_digest(sample.tobytes())}"
    with atomic_folder(folder) as draft:
        np.save(draft / SAMPLE, sample)
    return folder


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:8]
