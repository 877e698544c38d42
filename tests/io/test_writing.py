"""What afsep writes comes back, through afsep and through other libraries."""

import edfio
import numpy as np
import pandas as pd
import pytest
import wfdb
from pymatreader import read_mat

from afsep import InputError, Recording
from afsep.io import chunks, open_record, read, write
from afsep.io.formats.arrays import mat
from afsep.io.stored import OWN

COMMENT = 'afsep 1\n{"fs": 250, "note": "a,=1;é"}' + " long" * 100


def by_wfdb(path):
    record = wfdb.rdrecord(str(path.with_suffix("")))
    return record.p_signal.T, record.fs, record.sig_name


def by_pandas(path):
    table = pd.read_csv(path, comment="#", index_col=0)
    return table.to_numpy().T, (len(table) - 1) / table.index[-1], [name.removesuffix(" (mV)") for name in table]


def by_edfio(path):
    file = edfio.read_edf(path)
    signals = np.array([np.where(s.digital < s.digital_min, np.nan, s.data) for s in file.signals])
    fs = file.signals[0].sampling_frequency
    return signals[:, : round(file.annotations[-1].onset * fs)], fs, file.labels


def by_pymatreader(path):
    variables = read_mat(path)
    return variables["signals"], variables["fs"], variables["leads"]


OTHERS = {"wfdb": by_wfdb, "csv": by_pandas, "edf": by_edfio, "mat": by_pymatreader, "mat 7.3": by_pymatreader}


@pytest.fixture(params=OTHERS)
def kind(request, monkeypatch):
    monkeypatch.setattr(chunks, "CHUNK_VALUES", 1000)
    if request.param == "mat 7.3":
        monkeypatch.setattr(mat, "V5_MAX_BYTES", 0)
    return request.param


def written(record, stem, kind):
    return write(record, stem, kind.split()[0], comment=COMMENT)


def waves(peak=0.05, fs=500, leads=("II", "aVR", "V1")):
    signals = peak * np.random.default_rng(0).uniform(-1, 1, (len(leads), 1201))
    signals[:, :20] = signals[:, 600:700] = signals[0, -5:] = signals[1] = np.nan
    return Recording(signals, fs, leads)


@pytest.mark.parametrize(("peak", "fs"), [(0.005, 500), (0.2, 977.5), (3, 128), (40, 977), (0.05, 1000 / 3)])
def test_round_trip(tmp_path, kind, peak, fs):
    record = waves(peak, fs)
    path = written(record, tmp_path / "atrial", kind)[0]
    back = read(path)
    for signals, rate, leads in ((back.signals, back.fs, back.leads), OTHERS[kind](path)):
        np.testing.assert_allclose(signals, record.signals, rtol=0, atol=max(2e-6, 2e-4 * peak))
        assert rate == pytest.approx(fs, rel=1e-6)
        assert tuple(leads) == record.leads


@pytest.mark.parametrize("stem", ["a b", "é.v2", "=1+1", "<b>"])
def test_odd_file_names(tmp_path, kind, same, stem):
    files = written(waves(), tmp_path / stem, kind)
    assert sorted(files) == sorted(tmp_path.iterdir())
    assert files[0].stem == stem
    same(files[0], waves(), atol=1e-5)
    assert OTHERS[kind](files[0])[0].shape == (3, 1201)


def test_odd_lead_names(tmp_path, kind, same):
    record = waves(leads=("=A1", 'a, "b"; c', "Lead I (Einthoven)", "électrode 4", "5"))
    names = ("=A1", 'a, "b"; c', "I", "electrode 4", "5") if kind == "edf" else record.leads
    path = written(record, tmp_path / "r", kind)[0]
    same(path, Recording(record.signals, 500, names), atol=1e-5)
    assert kind != "csv" or ",=" not in path.read_text("utf-8")


@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_record_with_nothing_in_it(tmp_path, kind, same, value):
    record = Recording(np.full((2, 300), value), 500, ["I", "V1"])
    same(written(record, tmp_path / "r", kind)[0], record)


def test_equal_records_give_equal_bytes(tmp_path, kind):
    first, second = ([f.read_bytes() for f in written(waves(), tmp_path / name / "r", kind)] for name in "ab")
    assert first == second


def test_streams_and_leaves_nothing_after_a_failure(tmp_path, kind):
    class Failing:
        fs, leads, notes, n_samples = 500.0, ("I", "II"), (), 10**7

        def read(self, start, stop):
            assert stop - start <= 500
            if start > 1000:
                raise OSError("disk full")
            return np.zeros((2, stop - start))

    with pytest.raises(OSError, match="disk full"):
        written(Failing(), tmp_path / "r", kind)
    assert not any(tmp_path.iterdir())


def test_edf_needs_no_padding_where_the_length_divides(tmp_path):
    path = write(Recording(np.zeros(1250), 500, ["I"]), tmp_path / "r", "edf")[0]
    assert len(edfio.read_edf(path).signals[0].data) == 1250


@pytest.mark.parametrize("fs", [1000 / 3, 511.562, 976.5625])
def test_hours_of_edf_at_an_odd_rate_keep_exact_time(tmp_path, fs):
    record = Recording(np.zeros(3_000_001), fs, ["I"])
    path = write(record, tmp_path / "r", "edf", comment="a")[0]
    back = open_record(path)
    assert (back.n_samples, back.fs) == (record.n_samples, pytest.approx(fs, rel=2e-6))
    assert edfio.read_edf(path).is_continuous


def test_unknown_format(tmp_path):
    with pytest.raises(InputError, match="wfdb, csv, edf, mat"):
        write(waves(), tmp_path / "r", "xlsx")


@pytest.mark.parametrize("format", ["wfdb", "csv", "edf", "mat"])
@pytest.mark.parametrize(
    "leads",
    [("=sum()", 'a "q" z', "right"), ("time", "ms", "fs=300"), ("ekg", "a,b;c", "2024-01-02"), ("II", "long II", "id")],
)
def test_a_result_is_read_back_whatever_its_leads_are_called(tmp_path, format, leads):
    signals = np.random.default_rng(0).normal(0, 0.05, (3, 500))
    back = read(write(Recording(signals, 250, leads), tmp_path / "atrial", format, comment=f"{OWN} 1")[0])
    assert (back.leads, back.fs) == (leads, 250)
    np.testing.assert_allclose(back.signals, signals, atol=1e-4)
