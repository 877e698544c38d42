import numpy as np
import pytest

from afsep import InputError, Recording
from afsep.io import read
from afsep.leads import LIMB_LEADS, STANDARD_LEADS


def twelve_leads(fs=500, seconds=2):
    """Beats, wavelets and a little noise in steps of 1 µV. The limb leads obey their laws."""
    rng = np.random.default_rng(0)
    time = np.arange(round(fs * seconds)) / fs
    phase = time % 0.8 - 0.3
    waves = [np.exp(-((phase / 0.012) ** 2)), np.exp(-(((phase - 0.03) / 0.015) ** 2)), 0.05 * np.sin(40 * time)]
    free = rng.uniform(-1.6, 1.6, (8, 3)) @ waves + rng.normal(0, 0.004, (8, len(time)))
    signals = np.vstack([np.array(list(LIMB_LEADS.values())) @ free[:2], free[2:]])
    return Recording(signals.round(3), fs, STANDARD_LEADS)


@pytest.fixture(scope="session")
def make_ecg():
    return twelve_leads


@pytest.fixture(scope="session")
def ecg():
    return twelve_leads()


@pytest.fixture(scope="session")
def microvolts(ecg):
    return np.round(ecg.signals * 1000).astype("<i2")


@pytest.fixture(scope="session")
def same(ecg):
    """Assert that a file reads as the clean record, or as `expected`, and return what was read."""

    def check(path, expected=ecg, atol=1e-6, **options):
        record = read(path, **options)
        assert record.leads == expected.leads
        assert record.fs == pytest.approx(expected.fs, rel=1e-9)
        np.testing.assert_allclose(record.signals, expected.signals, rtol=0, atol=atol)
        return record

    return check


@pytest.fixture(scope="session")
def refused():
    """Assert that a file is refused in one line that names it and `cause`, and not the patient, who is Doe."""

    def check(path, cause, **options):
        with pytest.raises(InputError, match=cause) as caught:
            read(path, **options)
        text = str(caught.value)
        assert path.stem in text
        assert "\n" not in text
        assert "Doe" not in text

    return check
