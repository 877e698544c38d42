"""What a file states is used or named; a name is judged with its neighbours; and a refusal's advice works."""

import pickle
import re
import subprocess
import sys
from pathlib import Path

import edfio
import h5py
import numpy as np
import pydicom
import pytest
from pydicom.data import get_testdata_file
from scipy.io import savemat

from afsep import InputError, Recording
from afsep.io import open_record, read, reading
from afsep.io.gains import stated_gain
from afsep.io.text import columns
from afsep.leads import STANDARD_LEADS as LEADS
from afsep.leads import judged, standard_name

MAP = [f"{bank}{n}" for bank in "ABCD" for n in range(1, 33)]
CHEST = "C1 C2 C3 C4 C5 C6"


def table(path, top, signals, form="%.4f"):
    np.savetxt(path, np.transpose(signals), form, ",", header=top, comments="", encoding="utf-8")
    return path


def edf(path, names, signals, rates):
    parts = zip(names, signals, rates, strict=True)
    edfio.Edf([edfio.EdfSignal(x, fs, label=name, physical_dimension="mV") for name, x, fs in parts]).write(path)
    return path


@pytest.mark.parametrize(
    ("names", "leads"),
    [
        (" ".join(MAP), ""),
        ("I II " + " ".join(MAP), "I II"),
        ("A1 A2 A3 B1 B2 B3 C1 C2 C3 D1 D2 D3", ""),
        (CHEST + " C7 C8", ""),
        ("L1 L2 L3 L4 L5", ""),
        ("A B C D E F G H I J", ""),
        ("II C3 C4", "II"),
        ("II C3-Ref Cz-Ref", "II"),
        ("ECG D1 D2 VL", ""),
        ("I V1 D1 D2", "I V1"),
        (CHEST, "V1 V2 V3 V4 V5 V6"),
        (f"I II {CHEST} C7 C8 A1 A2", "I II V1 V2 V3 V4 V5 V6"),
        ("D1 D2 D3 aVR aVL aVF A1 A2 A3 A4", "I II III aVR aVL aVF"),
        ("L1 L2 C1 CS12 CS34 Resp", "I II V1"),
        ("I X Y Z", "I"),
        ("U1 U2 V1 V2 W1 W2", ""),
        ("I II V1 V2 U1 U2", "I II V1 V2"),
        ("I II III IV V VI", ""),
        ("I II III IV V1", "I II III V1"),
    ],
)
def test_a_name_is_judged_with_its_neighbours(names, leads):
    verdicts = judged(names.split())
    assert verdicts == tuple(names.split())
    assert " ".join(filter(None, map(standard_name, verdicts))) == leads


def test_a_maps_electrodes_keep_their_names_and_stay_no_leads_in_any_subset(ecg, tmp_path):
    signals = np.random.default_rng(0).normal(0, 0.4, (128, 12)) @ ecg.signals
    record = read(edf(tmp_path / "r.edf", MAP, signals, [500] * 128))
    assert record.leads == tuple(MAP)
    assert "C1, C2, C3, C4, C5, C6, D1, D2, D3 were not taken" in record.notes[0]
    part = pickle.loads(pickle.dumps(Recording(signals[64:66], 500, record.leads[64:66])))
    assert not any(map(standard_name, (*record.leads, *part.leads, *Recording(signals, 500, MAP).leads)))


NAMES = ["PPG", "ABP", "I", "V1", "V2"]
STRUCTS = np.array([(name, "uV") for name in NAMES], [("labels", object), ("physdim", object)])


@pytest.mark.parametrize(
    "stated",
    [
        {"header": {"desc": np.array([name.ljust(3) for name in NAMES]), "units": np.array(["uV"] * 5)}},
        {"kanaele": np.array(NAMES, object), "einheiten": np.array(["uV"] * 5, object)},
        {"chanlocs": STRUCTS},
        {"order": ", ".join(NAMES), "unit": "uV"},
    ],
)
def test_names_and_units_anywhere_among_the_variables(ecg, tmp_path, same, stated):
    signals = ecg.signals[[2, 3, 0, 6, 7]]
    savemat(tmp_path / "r.mat", {"signal": 1000 * signals.T, "freq": 500, "patient": "Doe", **stated})
    (note,) = same(tmp_path / "r.mat", Recording(signals[2:], 500, NAMES[2:])).notes
    assert note.endswith("set aside: PPG, ABP.")


def test_a_description_names_channels_but_never_the_patient(ecg, tmp_path, refused):
    def saved(count, desc):
        savemat(tmp_path / "r.mat", {"signal": ecg.signals[:count], "freq": 500, "header": {"desc": desc}})
        return tmp_path / "r.mat"

    assert read(saved(1, "II")).leads == ("II",)
    assert read(saved(3, np.array(["chest", "back ", "ABP  "]))).leads == ("chest", "back")
    refused(saved(1, "ABP"), "no channel is an ECG lead")
    refused(saved(2, np.array(["PPG", "ABP"])), "no channel is an ECG lead")
    assert read(saved(1, "patient Doe")).leads == ("ECG1",)
    assert read(saved(2, "Doe, Jane")).leads == ("ECG1", "ECG2")


def test_an_eegs_variables_are_not_taken_for_the_ecg(ecg, tmp_path, refused):
    savemat(tmp_path / "r.mat", dict(zip(["C3", "C4", "ECG"], ecg.signals, strict=False)))
    refused(tmp_path / "r.mat", "several variables could be the ECG", fs=500)


@pytest.mark.parametrize("order", ["C", "F"])
def test_leads_that_share_a_column_are_not_read_as_one(ecg, tmp_path, same, refused, order):
    rows = np.array([[f"{lead},{x:.4f}" for x in ecg.signals[n]] for n, lead in enumerate(["I", "II"])])
    (path := tmp_path / "r.csv").write_text("\n".join(["lead,value", *rows.ravel(order)]))
    refused(path, "the leads share one column", fs=500)
    path.write_text("\n".join(["lead,value", *rows[1]]))
    same(path, Recording(ecg.signals[1], 500, ["II"]), fs=500, leads=["II"])


def test_each_dataset_has_its_own_units(ecg, tmp_path, same):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file["I"], file["II"], file["fs"] = ecg.signals[0], 1000 * ecg.signals[1], 500
        file["I"].attrs["units"], file["II"].attrs["units"] = "mV", "uV"
    same(tmp_path / "r.h5", Recording(ecg.signals[:2], 500, LEADS[:2]))


@pytest.mark.parametrize("title", ["Leads: V1, II", "# Channel names: V1 II", "Leads,V1,II", '"Leads = V1;II"'])
def test_names_in_a_title(ecg, tmp_path, same, title):
    expected = Recording(ecg.signals[[6, 1]], 500, ["V1", "II"])
    same(table(tmp_path / "r.csv", title, expected.signals), expected, fs=500)


def test_names_that_do_not_fit_are_mentioned(ecg, tmp_path):
    np.savez(tmp_path / "r.npz", x=ecg.signals[:3], desc=["I", "II"])
    for path in (tmp_path / "r.npz", table(tmp_path / "r.csv", "Leads: I, II", ecg.signals[:3])):
        assert "were not used, as there are 3" in read(path, fs=500).notes[0]


@pytest.mark.parametrize(
    ("text", "step"),
    [
        ("Gain (steps/mV): 2048", 1 / 2048),
        ("ADC gain,200/mV,,,", 1 / 200),
        ("counts_per_mV: 400", 1 / 400),
        ("Resolution: 4,88 µV", 4.88e-3),
        ("uVPerBit: 2.5", 2.5e-3),
        ("LSB [V] = 5e-06", 5e-3),
        ("Units: 5 uV", 5e-3),
        ("1 LSB = 0.5 uV", 5e-4),
        ("Step: 2 uV", 2e-3),
        ("scale = 0.25 uV", 2.5e-4),
        ("Auflösung: 2,5 µV (16 bit)", 2.5e-3),
        ("Sample rate: 500 Hz; Gain: 200 steps/mV", 1 / 200),
        ("ADC range: +/-16 mV, 16 bit", None),
        ("Full scale: 10 mV", None),
        ("Calibration: 1 mV", None),
        ("Conversion factor: 0.005", None),
        ("Gain: 2,048 steps/mV", None),
        ("Sensitivity: 10 mm/mV", None),
        ("1 mV = 200 steps", None),
        ("scaleFactor: 0.5", None),
    ],
)
def test_what_a_gain_says_of_a_step(text, step):
    assert stated_gain(text).step_mv == pytest.approx(step)


@pytest.mark.parametrize("text", ["Units: mV, 500 Hz", "Time resolution: 2 ms", "Mr Gain", "Sample rate (Hz): 500"])
def test_what_is_no_gain(text):
    assert stated_gain(text) is None


def test_a_gain_is_applied_to_steps_and_to_nothing_else(ecg, tmp_path, same):
    path, top, steps = tmp_path / "r.csv", "Resolution: 5 uV\n" + ",".join(LEADS), np.round(200 * ecg.signals)
    assert "step was taken as 5 µV" in same(table(path, top, steps), atol=0.003, fs=500).notes[0]
    notes = same(table(path, top, 5 * steps), atol=0.003, fs=500).notes
    assert "resolution was not applied" in notes[0]
    assert "states no units" not in str(notes)


@pytest.mark.parametrize("stated", [{"gain": [200.0] * 12, "units": "mV"}, {"conversion": 5e-6, "unit": "volts"}])
def test_a_bare_gain_is_applied_in_the_one_way_that_its_unit_allows(ecg, tmp_path, same, stated):
    savemat(tmp_path / "r.mat", {"signal": np.round(200 * ecg.signals), "freq": 500, "header": stated})
    assert "step was taken as 5 µV" in same(tmp_path / "r.mat", atol=0.003).notes[-1]


def test_an_unclear_gain_is_named_without_the_rest_of_its_title(ecg, tmp_path, refused):
    path = table(tmp_path / "r.csv", "Doe, gain 24\n" + ",".join(LEADS), np.round(24 * ecg.signals))
    refused(path, "gain leaves the units open.*--units", fs=500)


@pytest.mark.parametrize("top", ["EMG 1 (mV),EMG 2 (mV)", "a (au),b (au)"])
def test_columns_that_were_set_aside_can_be_named(ecg, tmp_path, same, refused, top):
    path = table(tmp_path / "r.csv", top, ecg.signals[[1, 6]])
    refused(path, "no channel is an ECG lead.*--leads", fs=500)
    refused(path, "1 names for 2 channels", fs=500, leads=["II"])
    same(path, Recording(ecg.signals[[1, 6]], 500, ["II", "V1"]), fs=500, leads=["II", "V1"])
    same(path, Recording(ecg.signals[[1, 6]], 500, ["a", "b"]), fs=500, leads=["a", "b"])


def test_a_channel_without_usable_samples_cannot_be_named_as_a_lead(ecg, tmp_path, same, refused):
    path = table(tmp_path / "r.csv", "ECG,EMG", ecg.signals[:2])
    path.write_text(path.read_text() + "0.1,off\n")
    refused(path, "'V1' a lead, but line 1002, column 2 is not a number", fs=500, leads=["II", "V1"])
    path = edf(tmp_path / "r.edf", ["ECG", "SpO2"], [ecg.signals[1], np.arange(2.0)], [500, 1])
    refused(path, "sampled below 50 Hz; name it 'marker'", leads=["II", "V1"])
    same(path, Recording(ecg.signals[1], 500, ["II"]), atol=1e-3, leads=["II", "marker"])


def test_a_channel_that_was_set_aside_at_another_rate_can_be_named(ecg, make_ecg, tmp_path, same):
    path = edf(tmp_path / "r.edf", ["ECG", "EMG"], [ecg.signals[1], make_ecg(1000).signals[6]], [500, 1000])
    same(path, Recording(ecg.signals[[1, 6]], 500, ["II", "V1"]), atol=0.03, leads=["II", "V1"])


@pytest.mark.parametrize("name", ["00:07:80/raw/channel_1", "a", "a.1", " two  blanks", "x (mV)"])
def test_an_exam_is_chosen_by_the_text_that_the_refusal_lists(ecg, tmp_path, same, name):
    with h5py.File(path := tmp_path / "r.h5", "w") as file:
        file[name], file["a.2"] = ecg.signals, -ecg.signals[:8]
    with pytest.raises(InputError) as refusal:
        read(path)
    listed = re.search(r"in all: (?:a\.2 \(8×1000\), )?((.*?) \(12×1000\))", str(refusal.value))
    for text in listed.groups():
        same(path, fs=500, exam=text)


def test_an_exams_id_may_hold_colons(ecg, tmp_path, same):
    np.savez(tmp_path / "r.npz", x=[-ecg.signals, ecg.signals], exam_id=["09:00", "09:30"])
    same(tmp_path / "r.npz", fs=500, exam="09:30")


def test_hdf5_that_is_open_elsewhere(ecg, tmp_path, same, refused):
    with h5py.File(path := tmp_path / "r.h5", "w") as file:
        file["ecg"], file.attrs["fs"] = ecg.signals, 500
    for options in ({"mode": "r"}, {"mode": "r+"}, {"mode": "r", "locking": False}):
        with h5py.File(path, **options):
            same(path)
    code = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen([sys.executable, "-c", code, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        refused(path, "open for writing")


def test_hdf5_with_a_compression_that_is_not_installed(tmp_path, refused):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file.create_dataset("ecg", (12, 1000), "f4", compression=32001, allow_unknown_filter=True)
    refused(tmp_path / "r.h5", "compressed in a way that afsep lacks")


@pytest.mark.parametrize("cell", ['"{}"', '"[{}]"'])
@pytest.mark.parametrize("repeats", [1, 40])
def test_samples_packed_in_one_cell_are_refused_for_that(microvolts, tmp_path, refused, cell, repeats):
    samples = cell.format(",".join(map(str, np.tile(microvolts[0], repeats))))
    (tmp_path / "signal.csv").write_text(f"date,type,frequency,signal\n2020-01-01T00:00:00+00:00,ECG,300,{samples}\n")
    refused(tmp_path / "signal.csv", "one cell holds many samples")


def test_dicom_without_its_preamble_or_its_file_header(tmp_path, same):
    whole = Path(get_testdata_file("waveform_ecg.dcm", download=False))
    (tmp_path / "a.dcm").write_bytes(whole.read_bytes()[132:])
    pydicom.Dataset(pydicom.dcmread(whole)).save_as(tmp_path / "b", implicit_vr=True)
    assert (tmp_path / "b").read_bytes()[:2] == b"\x08\0"
    for name in ("a.dcm", "b"):
        same(tmp_path / name, read(whole))


@pytest.mark.parametrize("format", [8, 16, 212, 310, 311])
def test_wfdb_without_a_length(tmp_path, format):
    (tmp_path / "r.dat").write_bytes(np.random.default_rng(0).bytes(1200))
    length = {8: 1200, 16: 600, 212: 800}.get(format, 900)
    for name, stated in (("r", ""), ("s", length)):
        (tmp_path / f"{name}.hea").write_text(f"{name} 1 500 {stated}\nr.dat {format} 50 10 0 0 0 0 II\n")
    record, expected = open_record(tmp_path / "r.hea"), read(tmp_path / "s.hea").signals
    assert record.n_samples == length
    np.testing.assert_array_equal(record.read(7, 500), expected[:, 7:500])


def test_an_open_record_is_pickled_with_its_samples_or_if_long_by_its_path(ecg, tmp_path, monkeypatch):
    record = open_record(path := table(tmp_path / "r.csv", "", ecg.signals), fs=500)
    short = pickle.dumps(record)
    monkeypatch.setattr(reading, "MAX_PICKLED", 100)
    long = pickle.dumps(record)
    assert len(long) < 1000
    copies = [pickle.loads(long)]
    path.unlink()
    for copy in (*copies, pickle.loads(short)):
        assert (copy.leads, copy.notes) == (LEADS, record.notes)
        np.testing.assert_allclose(copy.read(0, 1000), ecg.signals)


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="no device that is always full")
def test_a_full_temporary_folder_is_named(ecg, tmp_path, refused, monkeypatch):
    with Path("/dev/full").open("wb", buffering=0) as full:
        monkeypatch.setattr(columns.tempfile, "SpooledTemporaryFile", lambda _: full)
        refused(table(tmp_path / "r.csv", "", ecg.signals), "temporary folder .* set TMPDIR", fs=500)
