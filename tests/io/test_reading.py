"""What holds for every format: names, units, overrides, limits, and files that are no ECG."""

import tracemalloc

import numpy as np
import pytest

from afsep import InputError, Recording
from afsep.io import open_record, read, write
from afsep.leads import STANDARD_LEADS as LEADS
from afsep.leads import is_electrogram, standard_name

SPELLINGS = {
    "I": ["i", "DI", "D1", "Lead I (Einthoven)", "lead_I", "LeadI", "Ⅰ"],
    "II": ["DII", "MLII", "MDC_ECG_LEAD_II", "ECG II", " II ", "Ableitung II", "Dérivation II", "II (mV)"],
    "aVR": ["avr", "AVR", "ECG-aVR", "Lead - aVR", "A Vr", "VR"],
    "V1": ["v1", "ECG V1", "V 1", "C1", "V1-Ref", "ecgV1", "V1 in mV"],
    None: ["ECG1", "-aVR", "Lead -aVR", "V7", "V3R", "vx", "V1-V2", "EEG C3", "time", "", "V"],
}


@pytest.fixture
def saved(tmp_path):
    def save(signals, **variables):
        np.savez(tmp_path / "r.npz", x=signals, fs=500, **variables)
        return tmp_path / "r.npz"

    return save


@pytest.mark.parametrize("lead", SPELLINGS)
def test_spellings(lead):
    assert [name for name in SPELLINGS[lead] if standard_name(name) != lead] == []


def test_names_and_order_stay_as_given(ecg, saved, same):
    names = ["ECG V1", "vx", "avr", "DII"]
    same(saved(ecg.signals[:4], leads=names), Recording(ecg.signals[:4], 500, names))


@pytest.mark.parametrize(
    "rows",
    [
        range(12),
        [0, 1, 2, *range(6, 12)],
        [0, 1, *range(6, 12), 2, 3, 4, 5],
        [0, 1, 2, 3, 5, 4, *range(6, 12)],
        range(6),
    ],
)
def test_unnamed_leads_are_named_where_the_laws_prove_it(ecg, saved, same, rows):
    expected = Recording(ecg.signals[rows], 500, [LEADS[row] for row in rows])
    assert "No lead names were found" in same(saved(expected.signals), expected).notes[0]


def test_unnamed_leads_in_cabreras_order(ecg, saved):
    signals = ecg.signals[[4, 0, 3, 1, 5, 2, *range(6, 12)]] * np.where(np.arange(12) == 2, -1, 1)[:, None]
    assert read(saved(signals)).leads == ("aVL", "I", "-aVR", "II", "aVF", "III", *LEADS[6:])


def test_twelve_unnamed_leads_before_other_channels(ecg, saved):
    record = read(saved(np.vstack([ecg.signals, ecg.signals[6:8, ::-1]])))
    assert record.leads == (*LEADS, "channel 13", "channel 14")


def test_what_a_name_says_of_an_electrogram():
    inside = [
        "CS 1-2",
        "CS12",
        "CS 9,10",
        "HIS d",
        "HISp",
        "ABL",
        "ABL dist",
        "RVa",
        "HRA",
        "Lasso 1-2",
        "EGM C1",
        "LA 3-4",
    ]
    outside = [
        "I",
        "aVR",
        "V1",
        "V3R",
        "ECG",
        "ECG 1-2",
        "MLII",
        "LA-RA",
        "Resp",
        "ART",
        "CM5",
        "Fp1",
        "C3-A2",
        "X",
        "",
    ]
    assert [name for name in inside + outside if is_electrogram(name)] == inside


def test_electrograms_stay_beside_a_channel_called_ecg(ecg, saved):
    assert read(saved(ecg.signals[:3], leads=["ECG", "CS 1-2", "Chin"], units="mV")).leads == ("ECG", "CS 1-2")


@pytest.mark.parametrize("format", ["wfdb", "csv", "edf", "mat"])
@pytest.mark.parametrize(("mv", "top"), [(1, 100), (0.5, 50), (2, 250)])
def test_calibration_pulses_are_gaps(make_ecg, tmp_path, same, format, mv, top):
    ecg, pulse = make_ecg(500, 4), np.tile(np.repeat([0, mv, 0], [50, top, 50]), (12, 1))
    path = write(Recording(np.hstack([pulse, ecg.signals, pulse]), 500, LEADS), tmp_path / "r", format)[0]
    record = same(path, Recording(np.hstack([pulse * np.nan, ecg.signals, pulse * np.nan]), 500, LEADS), atol=1e-4)
    assert ["calibration pulse" in note for note in record.notes] == [True, True]


def test_a_pulse_may_be_cut_short_but_a_held_sample_is_none(make_ecg, saved):
    signals = make_ecg(500, 4).signals
    pulse, held = np.tile(np.repeat([0, 1], [50, 80]), (12, 1)), np.tile(signals[:, [150]], 50)
    assert np.isnan(read(saved(np.hstack([signals, pulse]), leads=LEADS)).signals[:, 2000:]).all()
    assert np.isfinite(read(saved(np.hstack([signals, held]), leads=LEADS)).signals).all()
    assert np.isnan(read(saved(np.hstack([signals, pulse])[7])).signals[:, 2000:]).all()
    assert np.isfinite(read(saved(np.r_[-abs(signals[7]), [0.6] * 50])).signals).all()


@pytest.mark.parametrize("names", [{}, {"leads": [f"V{n}" for n in range(1, 13)]}])
def test_unnamed_leads_are_not_guessed(ecg, saved, names):
    record = read(saved(ecg.signals[::-1], **names))
    assert not any(map(standard_name, record.leads))
    assert "--leads" in record.notes[0]


def test_chest_leads_alone_keep_their_names(ecg, saved):
    assert read(saved(ecg.signals[6:], leads=LEADS[6:])).leads == LEADS[6:]


def test_duplicates_are_refused_unless_renamed(ecg, saved, same, refused):
    path = saved(ecg.signals, leads=["I", "lead I", *LEADS[2:]])
    refused(path, "duplicate lead names: 'I'.*--leads")
    refused(path, "2 names for 12 leads", leads=["I", "II"])
    same(path, leads=LEADS)


@pytest.mark.parametrize(("scale", "unit"), [(1, "mV"), (1000, "µV"), (1e-3, "V")])
def test_units_come_from_the_qrs_and_are_reported(ecg, saved, same, scale, unit):
    assert f"taken as {unit}," in same(saved(ecg.signals * scale, leads=LEADS)).notes[0]


def test_doubtful_units_are_asked_for(ecg, saved, same, refused):
    path = saved(ecg.signals * 25)
    refused(path, "--units")
    refused(path, "--units must be", units="furlong")
    same(path, units="40uV")


def test_implausible_units_are_doubted(ecg, saved):
    assert "implausible" in read(saved(ecg.signals * 1000, leads=LEADS, units="mV")).notes[0]


def test_overrides_win_and_are_reported(ecg, saved, same):
    path = saved(ecg.signals, leads=LEADS, units="V")
    assert len(same(path, Recording(ecg.signals, 250, LEADS), fs=250, units="mV").notes) == 2


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("r.csv", b"", "empty"),
        ("r.hea", b"", "empty"),
        ("r.pdf", b"%PDF-1.7 Doe", "PDF"),
        ("r.edf", b"%PDF-1.7 Doe", "PDF"),
        ("r.ecg", bytes(range(256)) * 4, "not ISHNE"),
        ("r.xlsx", b"PK\3\4" + bytes(100), "save it as CSV"),
        ("r.mat", b"# Created by Octave 9", "-v7"),
        ("r.npy", b"\x80\x04\x95\x8b\0\0\0", "pickle"),
        ("r.dat", bytes(range(256)), "r.hea is missing"),
        ("r.bin", bytes(range(256)), "afsep reads WFDB"),
    ],
)
def test_files_that_are_no_ecg(tmp_path, refused, name, content, cause):
    (tmp_path / name).write_bytes(content)
    refused(tmp_path / name, cause)


def test_paths_that_are_no_file(tmp_path, refused):
    refused(tmp_path / "absent.hea", "no such file")
    refused(tmp_path, "folder")


@pytest.mark.parametrize(
    ("shape", "fs", "cause"),
    [
        ((1, 99), 49, "Hz"),
        ((1, 99), 32_001, "Hz"),
        ((1, 99), np.nan, "Hz"),
        ((1025, 9), 500, "1024"),
        ((1, 0), 500, "no"),
    ],
)
def test_limits(shape, fs, cause):
    with pytest.raises(InputError, match=cause):
        Recording(np.zeros(shape), fs, [f"ch{n}" for n in range(shape[0])])


def test_recording_keeps_its_own_copy():
    signals = np.ones((1, 100))
    record = Recording(signals, 500, ["I"])
    signals[:] = 0
    assert record.signals.all()
    assert not record.signals.flags.writeable


def test_48_hours_are_read_in_chunks(ecg, microvolts, tmp_path, refused):
    n_samples = 48 * 3600 * 500
    with (tmp_path / "r.dat").open("wb") as file:  # sparse: only the end takes space
        file.seek(24 * (n_samples - 1000))
        file.write(microvolts.T.tobytes())
    lines = [f"r.dat 16 1000 16 0 0 0 0 {lead}\n" for lead in LEADS]
    (tmp_path / "r.hea").write_text("".join([f"r 12 500 {n_samples}\n", *lines]))
    tracemalloc.start()
    end = open_record(tmp_path / "r.hea").read(n_samples - 1000, n_samples)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(end, ecg.signals)
    assert peak < 5e6
    refused(tmp_path / "r.hea", "too long to hold")
