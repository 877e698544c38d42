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


def test_segments_state_the_rate_and_must_agree_on_it(saved, same, refused, tmp_path):
    saved()
    (tmp_path / "all.hea").write_text("all/1 12\nr 1000\n")
    assert same(tmp_path / "all.hea").notes == ()
    (tmp_path / "all.hea").write_text("all/1 12 250\nr 1000\n")
    refused(tmp_path / "all.hea", "differ in rate")


def record(folder, name, lines, data, rest="500 1000"):
    (folder / f"{name}.dat").write_bytes(np.asarray(data, "<i2").tobytes())
    (folder / f"{name}.hea").write_text("\n".join([f"{name} {len(lines)} {rest}", *lines, ""]))
    return folder / f"{name}.hea"


def test_the_rate_defaults_to_250_hz(saved, same, ecg):
    assert "default of 250 Hz" in same(saved(first="r 12"), Recording(ecg.signals, 250, LEADS)).notes[0]
    assert same(saved(first="r 12"), fs=500).notes == ()


@pytest.mark.parametrize(
    ("line", "name", "gain", "zero"),
    [
        ("16", "ECG1", 200, 0),
        ("16 400", "ECG1", 400, 0),
        ("16 400(+20) 12 +30", "ECG1", 400, 20),
        ("16 400 12 30", "ECG1", 400, 30),
        ("16 400(0) 12 30 0 0 0 II", "II", 400, 0),
        ("16+0:0x1 400/mV 12 30 II", "II", 400, 30),
        ("16\t-400\t12\t0\t0\t0\t0\t5 cm left", "5 cm left", -400, 0),
    ],
)
def test_optional_fields_take_their_defaults(tmp_path, microvolts, same, line, name, gain, zero):
    path = record(tmp_path, "r", [f"r.dat {line}"], microvolts[1])
    same(path, Recording((microvolts[1] - zero) / gain, 500, [name]))


def test_lines_beyond_the_announced_signals_are_not_read(saved, same):
    path = saved()
    path.write_bytes(path.read_bytes() + b"other.dat 16 1000 16 0 0 0 0 V7\n")
    same(path)


def test_skew_and_a_null_signal(tmp_path, microvolts, same, ecg):
    lines = ["r.dat 16 1000 16 0 0 0 0 I", "r.dat 16:3 1000 16 0 0 0 0 II", "~ 0 1000 16 0 0 0 0 V1"]
    path = record(tmp_path, "r", lines, np.c_[microvolts[0], np.roll(microvolts[1], 3)])
    signals = ecg.signals[[0, 1, 6]].copy()
    signals[1, -3:] = signals[2] = np.nan
    same(path, Recording(signals, 500, ["I", "II", "V1"]))


@pytest.mark.parametrize("format", ["16", "212", "516"])
def test_checksums_are_checked(tmp_path, microvolts, format):
    settings = {"fmt": [format] * 2, "adc_gain": [1000] * 2, "baseline": [0] * 2, "write_dir": str(tmp_path)}
    digital = microvolts[:2].T.astype(int) // 2
    wfdb.wrsamp("r", 500, ["mV"] * 2, ["I", "II"], d_signal=digital, **settings)
    header = (tmp_path / "r.hea").read_text()
    assert read(tmp_path / "r").notes == ()
    digital[500, 1] += 1
    wfdb.wrsamp("r", 500, ["mV"] * 2, ["I", "II"], d_signal=digital, **settings)
    (tmp_path / "r.hea").write_text(header)
    assert "checksum of II is wrong" in read(tmp_path / "r").notes[0]


def test_segments_that_lack_the_ecg_or_change_its_unit(tmp_path, microvolts, ecg, same):
    pleth, other = np.zeros((250, 2)), "{}.dat 16x2 4096/NU 12 0 0 0 0 Pleth"
    both = np.hstack([microvolts[1].reshape(-1, 4), pleth])
    record(tmp_path, "a", [other.format("a")], pleth, "125 250")
    record(tmp_path, "b", ["b.dat 16x4 1000/mV 16 0 0 0 0 II", other.format("b")], both, "125 250")
    record(tmp_path, "c", ["c.dat 16x4 1/uV 16 0 0 0 0 II"], microvolts[1], "125 250")
    record(tmp_path, "layout", ["~ 0x4 1000/mV 16 0 0 0 0 II", "~ 0x2 4096/NU 12 0 0 0 0 Pleth"], [], "125 0")
    (tmp_path / "m.hea").write_text("m/4 2 125 750\nlayout 0\na 250\nb 250\nc 250\n")
    same(tmp_path / "m.hea", Recording(np.r_[np.full(1000, np.nan), ecg.signals[1], ecg.signals[1]], 500, ["II"]))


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
        ({"first": "r 11 500 1000"}, "announces 11 signals, but lists more"),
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
