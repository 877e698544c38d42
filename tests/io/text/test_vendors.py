"""Vendors' text layouts, rebuilt around one ECG. Each header that can hold a name holds the patient's."""

import json
import re

import numpy as np
import pytest

from afsep import Recording
from afsep.io import find_records, read, record_files
from afsep.leads import STANDARD_LEADS as LEADS
from afsep.leads import is_electrogram


def rows(columns, form="{:.3f}", sep=",", end=""):
    return "".join(sep.join(map(form.format, row)) + end + "\n" for row in np.atleast_2d(columns).T)


def labsystem(signals, labels, ranges=None):
    text = f"[Header]\nFile Type: 1\nVersion: 2\nChannels exported: {len(labels)}\n"
    text += f"Samples per channel: {signals.shape[1]}\nStart time: 15:17:57\nData Format 1\nSample Rate: 500Hz\n"
    ranges = ranges or [5] * len(labels)
    for number, (label, mv) in enumerate(zip(labels, ranges, strict=True), 1):
        text += f"Channel #: {number:3}\nLabel: {label}\nRange: {str(mv).lstrip('0')}mv \nLow: .5Hz\nHigh: 100Hz\n"
        text += "Sample rate: 500Hz\nColor: FFFFFF\nScale: -7\n"
    return text + "\n[Data]\n" + rows(signals * 32768 / np.array(ranges)[:, None], "{:.0f}")


def cardiolab_inf(labels, n_samples=1000):
    text = f"Patient = Doe\nNumber of Channel = {len(labels)}\nPoints for Each Channel = {n_samples}\n"
    text += "Data Sampling Rate = 500 points/second\nUnits: mmHg for pressure and mV for all others\n"
    return text + "Channel Number  Channel Label\n" + "".join(f"{3 * n:<15}{x}\n" for n, x in enumerate(labels, 1))


def watch(lead, rate="Sample Rate,500 hertz", names=("Device", "Lead,Lead I", "Unit,µV"), mark="."):
    header = f'Name,Doe\nDate of Birth,"1 Jan 1950"\nSoftware Version,1.90\n{names[0]},"Watch6,2"\n{rate}\n\n\n'
    return header + f"{names[1]}\n{names[2]}\n\n" + rows(lead * 1000).replace(".", mark)


def polar(lead):
    phone = [f"2024-05-01T10:00:{n // 73 * 0.146 + n % 73 * 1e-4:06.3f}" for n in range(len(lead))]  # in packets
    lines = (f"{phone[n]};{6 * 10**17 + n * 2 * 10**6};{2.0 * n};{uv:.0f}\n" for n, uv in enumerate(lead * 1000))
    return "Phone timestamp;sensor timestamp [ns];timestamp [ms];ecg [uV]\n" + "".join(lines)


def biopac(lead, sep="\t", clock=True, count="1000"):
    header = "Doe.acq\n2 msec/sample\n3 channels\nLead II (.05 - 150 Hz)\nmV\nECG R-R\nSeconds\nDigital input\nVolts\n"
    header += sep.join(["min"] * clock + ["CH1", "CH40", "CH28", ""]) + "\n"
    header += sep.join([""] * clock + [count] * 3 + [""]) + "\n"
    columns = [np.arange(1000) / 30_000] * clock + [lead, np.full(1000, 0.8), np.arange(1000) // 300 % 2 * 5]
    return header + rows(columns, "{:.4f}", sep, sep)


def opensignals(lead, device="bitalino_rev", **changes):
    if device.startswith("bitalino"):
        header = {"column": ["nSeq", "I1", "I2", "O1", "O2", "A1", "A2"], "resolution": [4, 1, 1, 1, 1, 10, 10]}
        columns = [np.arange(1000) % 16, *np.zeros((5, 1000)), (lead / 3 + 0.5) * 2**10]
    else:
        header = {"column": ["nSeq", "DI", "A1", "A2"], "resolution": [16, 16]}
        columns = [np.arange(1000), *np.zeros((2, 1000)), (lead * 1019 / 3000 + 0.5) * 2**16]
    header |= {"device": device, "sensor": ["EDA", "ECG"], "label": ["A1", "A2"], "sampling rate": 500} | changes
    columns[-1] = lead if changes.get("convertedValues") else columns[-1].round()
    text = f"# OpenSignals Text File Format. Version 1\n# {json.dumps({'Doe': header})}\n# EndOfHeader\n"
    return text + rows(columns, "{:g}", "\t", "\t")


def shimmer(signals, capture=False, unit="ms"):
    names = ["Timestamp_Unix", "ECG_EMG_Status1", "ECG_LA-RA_24BIT", "ECG_LL-RA_24BIT", "ECG_RESP_24BIT", "Battery"]
    units = [unit, "no_units", "mV", "mV", "mV", "mV"]
    times = (1.7e12 + 2 * np.arange(1000)) / (1000 if unit == "s" else 1)
    columns = [times, np.full(1000, 128), *signals[:2], signals[5], np.full(1000, 3700)]
    header = [['"sep=', '"'], [f"Shimmer_B64E_{name}_CAL" for name in names], units]
    if capture:  # with each signal raw too
        names[0], units[0] = "Timestamp", "mSecs"
        header = [["Doe"] * 12, names * 2, ["RAW"] * 6 + ["CAL"] * 6, ["no units"] * 6 + units]
        columns = [*(np.round(column * 13) for column in columns), *columns]
    return "".join("\t".join(row) + "\n" for row in header) + rows(columns, sep="\t", end="\t")


def lead(ecg, row, name):
    return Recording(ecg.signals[row], 500, [name])


EXPORTS = {
    "LabSystem": lambda e: (labsystem(e.signals, LEADS), e),
    "LabSystem of one lead": lambda e: (labsystem(e.signals[6:7], ["V1"]), lead(e, 6, "V1")),
    "Apple Watch": lambda e: (watch(e.signals[0]), lead(e, 0, "I")),
    "Apple Watch relabelled": lambda e: (watch(e.signals[1]).replace("Lead I", "Lead II"), lead(e, 1, "II")),
    "Polar": lambda e: (polar(e.signals[7]), lead(e, 7, "ecg")),
    "Polar with blanks": lambda e: (polar(e.signals[7]).replace(";", " "), lead(e, 7, "ecg")),
    "Biopac": lambda e: (biopac(e.signals[1]), lead(e, 1, "Lead II")),
    "Biopac without time": lambda e: (biopac(e.signals[1], clock=False), lead(e, 1, "Lead II")),
    "Student Lab": lambda e: (biopac(e.signals[1], ",", count="1000 samples"), lead(e, 1, "Lead II")),
    "biosignalsplux": lambda e: (opensignals(e.signals[0], "biosignalsplux"), lead(e, 0, "ECG")),
    "OpenSignals in mV": lambda e: (opensignals(e.signals[0], convertedValues=1), lead(e, 0, "ECG")),
    "Consensys": lambda e: (shimmer(e.signals), Recording(e.signals[:2], 500, ["I", "II"])),
    "Shimmer in seconds": lambda e: (shimmer(e.signals, unit="s"), Recording(e.signals[:2], 500, ["I", "II"])),
    "ShimmerCapture": lambda e: (shimmer(e.signals, True), Recording(e.signals[:2], 500, ["I", "II"])),
}
SAVINGS = {
    "as exported": str.encode,
    "Windows": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "title and blank lines": lambda text: ("Doe's ECG\n\n" + text.replace("\n", "\n\n")).encode(),
}


@pytest.fixture
def saved(tmp_path):
    def save(content, name="ecg.txt"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


@pytest.mark.parametrize("saving", SAVINGS)
@pytest.mark.parametrize("export", EXPORTS)
def test_gives_the_ecg_alone_with_its_stated_rate_and_scale(ecg, saved, same, export, saving):
    text, expected = EXPORTS[export](ecg)
    path = saved(SAVINGS[saving](text))
    notes = same(path, expected, atol=1e-4).notes
    assert all("set aside" in note and "Doe" not in note for note in notes)
    assert find_records([path.parent]) == [path]


def test_labsystem_with_hundreds_of_channels_and_a_range_each(ecg, saved, same):
    labels = ["I", "V1", *(f"Basket {n}-{n + 1}" for n in range(600))]
    signals = np.vstack([ecg.signals[[0, 6], :300], np.tile(ecg.signals[1, :300] / 10, (600, 1))])
    path = saved(labsystem(signals, labels, [5, 10] + [0.5] * 600))
    assert same(path, Recording(signals, 500, labels), atol=2e-4).notes == ()
    assert find_records([path.parent]) == [path]


def test_a_catheters_poles_are_no_surface_leads(ecg, saved):
    record = read(saved(labsystem(ecg.signals[:7], ["I", "V1", "C1", "D2", "Blue", "T 1-2", "T 1-2"])))
    assert record.leads == ("I", "V1", "EGM C1", "EGM D2", "EGM Blue", "T 1-2", "T 1-2 #7")
    assert all(map(is_electrogram, record.leads[2:]))


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda text: text[: text.index("[Data]")], r"no \[Data\]"),
        (lambda text: text[: text.index("[Data]") + 7], "no samples"),
        (lambda text: text[: text.rindex("\n", 0, -5000) + 1], "shorter than its header"),
        (lambda text: text.replace("Channel #:  12", ""), "describes 11 columns, but the rows hold 12"),
        (lambda text: text.replace("Sample rate: 500", "Sample rate: 250", 1), "differ in sampling rate"),
        (lambda text: text.replace("Range: 5mv", "Range:"), "--units"),
    ],
)
def test_labsystem_refusals(ecg, saved, refused, damage, cause):
    refused(saved(damage(labsystem(ecg.signals, LEADS))), cause)


@pytest.mark.parametrize("counted", [False, True])
@pytest.mark.parametrize("mark", ".,")
def test_cardiolab(ecg, saved, same, refused, counted, mark):
    signals, labels = np.vstack([ecg.signals, ecg.signals[:2] / 2]), [*LEADS, "P1-2", "CS 1,2"]
    columns = [np.arange(1000)] * counted + [*signals, np.full(1000, 90)]
    path = saved(rows(columns, "{:.4f}", " ", " ").replace(".", mark), "X001.txt")
    info = saved(cardiolab_inf([*labels, "P1 ART"]), "X001.inf")
    for name in (path, info):
        assert "set aside: P1 ART" in same(name, Recording(signals, 500, labels)).notes[0]
    assert (find_records([path.parent]), record_files(info)) == ([path], [path, info])
    saved(cardiolab_inf(LEADS), "X001.inf")
    refused(path, "describes 12 columns")
    path.unlink()
    refused(info, "X001.txt, are missing")


@pytest.mark.parametrize(
    ("rate", "names", "mark"),
    [
        ("Sample Rate,511.562 hertz", ("Device", "Lead,Lead I", "Unit,µV"), "."),
        ("Messrate,511,562\xa0Hertz", ("Gerät", "Ableitung,Ableitung I", "Einheit,µV"), ","),
        ('Fréquence d’échantillonnage,"511,562 hertz"', ("Appareil", "Dérivation,Dérivation I", "Unité,µV"), ","),
        ("Частота,511,562 Гц", ("Устройство", "Отведение,Отведение I", "Единица,мкВ"), ","),
        ("Symptoms,120 bpm\nKiwango,hezi 511.562\nPulse,130 bpm", ("Kifaa", "Waya,Waya I", "Kipimo,µV"), "."),
        ("קצב דגימה,\u200f511.562 הרץ", ("מכשיר", "ליד,ליד I", "יחידה,µV"), "."),
        ("サンプルレート,511.562ヘルツ", ("デバイス", "誘導,第I誘導", "単位,µV"), "."),
        ("معدل,٥١١٫٥٦٢ هرتز", ("الجهاز", "المسرى,المسرى ١", "الوحدة,µV"), "."),
    ],
)
def test_apple_watch_in_any_language(ecg, saved, same, rate, names, mark):
    signal = ecg.signals[0] / 3 + 0.1  # so that every sample could be thousands, beside whole hundreds
    text = watch(signal, rate, names, mark).replace(mark + "000\n", "\n")
    assert same(saved(text, "ecg.csv"), Recording(signal, 511.562, ["I"])).notes == ()


def test_bitalino_steps_and_lost_packets(ecg, saved, same, refused):
    signal, lines = ecg.signals[0] / 2, opensignals(ecg.signals[0] / 2).split("\n")
    signal[300:305] = np.nan
    record = same(saved("\n".join(lines[:303] + lines[308:])), Recording(signal, 500, ["ECG"]), atol=0.0015)
    assert "skips 5 samples" in str(record.notes)
    path = saved(opensignals(ecg.signals[0] / 2, "bitalino").replace('"bitalino"', '"other"'))
    refused(path, "raw steps.*--units")
    same(path, Recording(ecg.signals[0] / 2, 500, ["ECG"]), atol=0.002, units="2.93uV")


@pytest.mark.parametrize("mark", ",.\xa0")
def test_thousands_that_a_spreadsheet_grouped(ecg, saved, same, refused, mark):
    def grouped(text):
        return re.sub(r"(?<=[\t;])\d{5,}(?=[\t;])", lambda found: f"{int(found[0]):,}".replace(",", mark), text)

    same(saved(grouped(polar(ecg.signals[7]))), lead(ecg, 7, "ecg"))
    path = saved(grouped(opensignals(ecg.signals[0], "biosignalsplux")))
    if mark == "\xa0":
        same(path, lead(ecg, 0, "ECG"), atol=1e-4)
    else:  # 32,768 could as well be a fraction
        refused(path, "groups thousands")


def test_several_sensors_called_ecg_are_numbered(ecg, saved, same):
    header = "2 msec/sample\n2 channels\n" + "ECG - ECG100C\nmV\n" * 2 + "CH1,CH2\n1000,1000\n"
    same(saved(header + rows(ecg.signals[:2])), Recording(ecg.signals[:2], 500, ["ECG1", "ECG2"]))
    assert read(saved(opensignals(ecg.signals[0], sensor=["ECG", "ECG"]))).leads == ("ECG1", "ECG2")


def test_biopac_channels_of_unlike_rates_are_refused(ecg, saved, refused):
    refused(saved(biopac(ecg.signals[1]).replace("\t1000\t", "\t500\t", 1)), "one rate")


@pytest.mark.parametrize("sep", [";", "\t", '","'])
def test_decimal_commas_that_a_spreadsheet_split_are_refused(ecg, saved, refused, sep):
    refused(saved(watch(ecg.signals[0], mark=",").replace(",", sep)), "splits its decimal commas")


def test_a_table_made_from_a_watchs_export_is_read_as_a_table(ecg, saved, same):
    text = "Device,Apple Watch\nSample Rate,500 hertz\n\ntime (s),ECG (mV)\n" + rows(
        [np.arange(1000) / 500, ecg.signals[0]]
    )
    same(saved(text), lead(ecg, 0, "ECG"))


def test_an_added_index_or_remark_changes_nothing_and_an_added_signal_is_refused(ecg, saved, same, refused):
    header, *body = polar(ecg.signals[7]).splitlines()
    same(saved("\n".join([f";{header}", *(f"{n};{row};seen" for n, row in enumerate(body))])), lead(ecg, 7, "ecg"))
    refused(saved("\n".join([header, *(f"{row};5" for row in body)])), "describes 4 columns")
    saved(cardiolab_inf(LEADS[:11]), "X001.inf")
    refused(saved(rows(ecg.signals, sep=" "), "X001.txt"), "describes 11 columns")
