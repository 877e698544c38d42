"""Which rows must stay together in a split or a bootstrap, because they share a patient."""

import numpy as np
import pandas as pd
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from afsep.arrays import Ints


def patient_groups(sources: pd.DataFrame) -> Ints:
    """For each source, the number of its group: the patients whom mixtures link, directly or through others."""
    first = sources["patient"].to_numpy(object)
    second = sources.get("atrial_patient", sources["patient"]).to_numpy(object)
    second = np.where(pd.isna(second) | (second == ""), first, second)
    names, codes = np.unique(np.concatenate([first, second]).astype(str), return_inverse=True)
    links = coo_array((np.ones(len(first)), codes.reshape(2, -1)), shape=(len(names), len(names)))
    return connected_components(links, directed=False)[1][codes[: len(first)]]
