"""The public samples of each format, and the public databases."""

import csv
import warnings

import edfio
import numpy as np
import pytest
import wfdb

from afsep.io import find_records, read
from afsep.io.limbs import law_error
from afsep.leads import STANDARD_LEADS


def test_the_three_copies_of_the_hl7_example_agree(data):
    copies = [read(data / "formats" / name) for name in ("Example_aECG.xml", "Example.dcm", "Example.scp")]
    first, *others = (copy.signals[[copy.leads.index(lead) for lead in STANDARD_LEADS]] for copy in copies)
    assert {(copy.fs, copy.n_samples) for copy in copies} == {(500, 5000)}
    assert np.ptp(first[6]) == pytest.approx(1.64, abs=0.005)
    for other in others:
        np.testing.assert_allclose(other, first, atol=1e-9)


@pytest.mark.parametrize(
    ("name", "given", "fs", "shape"),
    [
        ("example1.xml", None, 500, (8, 5000)),
        ("3191723_ZZDEMOPTONLY_1-04_orig.xml", None, 500, (12, 5500)),
        ("ECG_P28.01.ecg", None, 1000, (12, 95_573)),
        ("0000050.ECG.edf", None, 800, (12, 37_855)),
        ("MUSE_20180111_155115_19000.csv", 500, 500, (12, 5000)),
        ("A1980.mat", 500, 500, (12, 5000)),
        ("E07521.hea", None, 500, (12, 5000)),
        ("JS01052.hea", None, 500, (12, 5000)),
    ],
)
def test_samples(data, name, given, fs, shape):
    record = read(data / "formats" / name, fs=given)
    assert (record.fs, record.signals.shape) == (fs, shape)
    assert set(record.leads) <= set(STANDARD_LEADS)
    assert 1 < np.nanmax(record.signals) - np.nanmin(record.signals) < 20


def test_own_readers_agree_with_the_libraries(data):
    from ecgdatakit.parsing.parsers.ishne_holter import ISHNEHolterParser

    path = data / "formats" / "ECG_P28.01.ecg"
    with warnings.catch_warnings(action="ignore"):
        leads = ISHNEHolterParser().parse(path).leads
    np.testing.assert_allclose(read(path).signals, [lead.samples * lead.resolution / 1000 for lead in leads])
    path = data / "formats" / "0000050.ECG.edf"
    signals = edfio.read_edf(path).signals
    scale = {"mV": 1, "uV": 1e-3}[signals[0].physical_dimension]
    np.testing.assert_allclose(read(path).signals, [signal.data * scale for signal in signals], atol=1e-9)


def test_databases(data):
    with (data / "ecg" / "index.csv").open() as file:
        listed = {data / "ecg" / f"{row['path']}.hea" for row in csv.DictReader(file)}
    found = find_records([data / "ecg"])
    assert set(found) == listed | set((data / "ecg" / "nstdb").glob("*.hea"))
    for path in {path.parent: path for path in found}.values():
        record = read(path)
        assert not any("checksum" in note or "pulse" in note for note in record.notes)
        if "ludb" in path.parts:
            assert "not calibrated" in record.notes[0]
            assert law_error(np.diff(record.signals[:, ::10]), record.leads) < 1e-3
            assert 1.2 < np.ptp(record.signals, axis=1).max() < 12
        else:
            np.testing.assert_allclose(record.signals, wfdb.rdrecord(str(path.with_suffix(""))).p_signal.T)
