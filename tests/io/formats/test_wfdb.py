import subprocess
import sys

import numpy as np
import pytest
import wfdb

from afsep import Recording
from afsep.io import open_record, read
from afsep.leads import STANDARD_LEADS as LEADS


@pytest.fixture
def saved(tmp_path, microvolts):
    def save(gains=("1000/mV",) * 12, first="r 12 500 1000", file="r.dat 16", encoding="utf-8", data=None):
        lines = [f"{file} {gain} 16 0 0 0 0 {lead}" for gain, lead in zip(gains, LEADS, strict=True)]
        (tmp_path / "r.hea").write_bytes("\r\n".join([first, *lines, "# Name: Jane Doe", ""]).encode(encoding))
        (tmp_path / "r.dat").write_bytes(microvolts.T.tobytes() if data is None else data)
        return tmp_path / "r.hea"

    return save


@pytest.mark.parametrize("gain", ["1000", "1000.0(0)/mv", "1/uV", "1/µV", "1e6/V", "1000,0/mV"])
@pytest.mark.parametrize("encoding", ["utf-8", "latin-1", "utf-16"])
def test_units(saved, same, gain, encoding):
    assert same(saved([gain] * 12, encoding=encoding)).notes == ()


@pytest.mark.parametrize("first", ["r.mat 12 500 1000 05-May-2020 09:49:17", "r 12 500", "Doe 12 500.0/1(0) 1000"])
def test_record_lines(saved, same, first):
    assert same(saved(first=first)).notes == ()


@pytest.mark.parametrize("name", ["r", "r.dat"])
def test_any_of_the_records_names(saved, same, name):
    same(saved().with_name(name))


def test_renamed_files(saved, same):
    same(saved(file="old.dat 16"))


def test_mat_signal_file(saved, same, microvolts, tmp_path):
    from scipy.io import savemat

    savemat(tmp_path / "r.mat", {"val": microvolts}, format="4")
    same(saved(file="r.mat 16+24"))
    same(tmp_path / "r.mat")


def test_lines_that_ran_together(saved, same):
    path = saved()
    path.write_bytes(path.read_bytes().replace(b"1000\r\nr.dat 16 10", b"1000", 1))
    assert "Line 1" in same(path).notes[0]


@pytest.mark.parametrize("format", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_signal_formats_agree_with_the_wfdb_package(tmp_path, format):
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(0).bytes(4000))
    lines = [f"r.dat {format} 200(7)/mV 0 0 3 0 0 {lead}\n" for lead in ("I", "V1", "V2")]
    (tmp_path / "r.hea").write_text("".join(["r 3 250 301\n", *lines]))
    expected, record = wfdb.rdrecord(str(tmp_path / "r")).p_signal.T, open_record(tmp_path / "r.hea")
    for start, stop in ((0, 301), (1, 2), (77, 200), (300, 301)):
        np.testing.assert_allclose(record.read(start, stop), expected[:, start:stop])


def test_flac(tmp_path, microvolts, ecg, same):
    settings = {"fmt": ["516"] * 2, "adc_gain": [1000] * 2, "baseline": [0] * 2, "write_dir": str(tmp_path)}
    wfdb.wrsamp("r", 500, ["mV"] * 2, ["I", "II"], d_signal=microvolts[:2].T.astype(int), **settings)
    same(tmp_path / "r.hea", Recording(ecg.signals[:2], 500, ["I", "II"]))


def test_segments_keep_their_gaps(saved, same, ecg, tmp_path):
    saved()
    (tmp_path / "all.hea").write_text("all/3 12 500 2100\nr 1000\n~ 100\nr 1000\n")
    same(tmp_path / "all.hea", Recording(np.hstack([ecg.signals, np.full((12, 100), np.nan), ecg.signals]), 500, LEADS))


def test_gain_of_zero_warns(saved):
    assert "not calibrated" in read(saved(["0"] * 12)).notes[0]


def test_gains_that_scale_each_lead_to_1_mv_are_undone(saved, same, microvolts):
    assert "not calibrated" in same(saved([f"{gain}/mV" for gain in np.ptp(microvolts, axis=1)])).notes[0]


def test_one_wrong_gain_gives_way_to_the_others(saved, same, ecg):
    record = same(saved(["500", "500", "2000", *["500"] * 9]), Recording(2 * ecg.signals, 500, LEADS))
    assert "not calibrated" in record.notes[0]


def test_true_gains_of_each_lead_are_kept(saved, same, ecg):
    gains = np.arange(2000, 14_000, 1000)
    data = np.round(ecg.signals.T * gains).astype("<i2").tobytes()
    assert same(saved(gains, data=data)).notes == ()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"data": bytes(5000)}, "shorter than its header"),
        ({"data": b""}, "shorter than its header"),
        ({"first": "r 12 500 900000000000"}, "shorter than its header"),
        ({"first": "r 12 500 900000000000", "file": "r.dat 516"}, "days"),
        ({"first": "r 12"}, "--fs"),
        ({"first": "r 12 1e9"}, "50 to 32000 Hz"),
        ({"first": "r 13 500"}, "announces 13"),
        ({"first": "Jane Doe"}, "line 1"),
        ({"file": "r.dat 17"}, "format 17"),
        ({"file": "r.bin 16"}, "r.bin is missing"),
        ({"file": "Doe.bin 16"}, "is missing"),
    ],
)
def test_refusals(saved, refused, options, cause):
    refused(saved(**options), cause)


def test_reading_and_writing_import_no_slow_library(saved):
    code = (
        "import sys; from afsep.io import read, write; write(read(sys.argv[1]), sys.argv[1] + '2', 'wfdb');"
        "print(*{'wfdb', 'pandas', 'h5py', 'pydicom', 'ecgdatakit', 'matplotlib', 'scipy'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code, saved()], text=True).split() == []
