"""One ECG, saved as people and their programs save tables."""

import numpy as np
import pandas as pd
import pytest

from afsep import Recording
from afsep.io import read
from afsep.leads import STANDARD_LEADS as LEADS


def table(ecg, sep=",", *, names=LEADS, clock="time", step=0.002, scale=1, form="{:.3f}", mark="."):
    columns = [[form.format(value * scale) for value in lead] for lead in ecg.signals]
    if clock is not None:
        columns.insert(0, [f"{n * step:.9g}" for n in range(ecg.n_samples)])
    rows = [sep.join(cell.replace(".", mark) for cell in row) for row in zip(*columns, strict=True)]
    header = [sep.join([clock, *names] if clock is not None else names)] if names else []
    return "\n".join(header + rows) + "\n"


def frame(ecg, index=None):
    return pd.DataFrame(ecg.signals.T, columns=ecg.leads, index=index)


def in_line(text, number, line):
    lines = text.split("\n")
    return "\n".join([*lines[: number - 1], line, *lines[number - 1 :]])


def each_row(text, change):
    return "".join(change(number, line) + "\n" for number, line in enumerate(text.splitlines()))


def labchart(ecg, mark=".", clock="time"):
    header = (
        "Interval=\t0.002 s\nExcelDateTime=\t4.57e+004\t01/05/2025 15:08:44.15\nTimeFormat=\tStartOfBlock\n"
        "DateFormat=\t\nChannelTitle=\t" + "\t".join(LEADS) + "\nRange=" + "\t20.000 mV" * 12 + "\n"
    )
    body = table(ecg, "\t", names=(), mark=mark, clock=clock)
    return header.replace(".", mark) + each_row(body, lambda n, line: line + "\t#* Doe moved" * (n in (0, 300)))


def ticks(ecg, start):
    return pd.date_range(start, periods=ecg.n_samples, freq="2ms")


@pytest.fixture
def saved(tmp_path):
    def save(content, name="ecg.csv"):
        (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
        return tmp_path / name

    return save


TIMED = {
    "plain": table,
    "semicolons and decimal commas": lambda e: table(e, ";", mark=","),
    "tabs": lambda e: table(e, "\t"),
    "tabs and decimal commas": lambda e: table(e, "\t", mark=","),
    "blanks": lambda e: table(e, "   "),
    "blanks and decimal commas": lambda e: table(e, " ", mark=","),
    "blank after comma": lambda e: table(e, ", "),
    "pipes": lambda e: table(e, "|"),
    "quoted decimal commas": lambda e: each_row(table(e, '","', mark=","), lambda n, line: f'"{line}"'),
    "whole lines quoted by Excel": lambda e: each_row(table(e), lambda n, line: f'"{line}"'),
    "BOM and CRLF": lambda e: table(e).replace("\n", "\r\n").encode("utf-8-sig"),
    "CR": lambda e: table(e).replace("\n", "\r"),
    "CR CR LF": lambda e: table(e).replace("\n", "\r\r\n"),
    "UTF-16": lambda e: table(e, "\t").encode("utf-16"),
    "UTF-16 without BOM": lambda e: table(e).encode("utf-16-be"),
    "Excel's hint": lambda e: "sep=;\n" + table(e, ";", mark=","),
    "titles": lambda e: "ECG of Doe, Jane\nBorn,1950\n2024\n\n" + table(e),
    "padded titles": lambda e: "Doe" + ";" * 12 + "\n" + ";" * 12 + "\n" + table(e, ";", mark=","),
    "comments": lambda e: "# Doe\n" + in_line(table(e), 50, "# Doe, 3, coughed"),
    "footer": lambda e: table(e) + "\nExported by Doe\n",
    "blank lines": lambda e: "\n" + table(e).replace("\n", "\n\n"),
    "empty rows at the end": lambda e: table(e) + ",,,,,,,,,,,,\n" * 30,
    "trailing delimiter": lambda e: table(e).replace("\n", ",\n"),
    "empty first column": lambda e: each_row(table(e), lambda n, line: "," + line),
    "scientific": lambda e: table(e, ";", form="{:.4E}", mark=","),
    "typographic minus": lambda e: table(e).replace("-", "−"),
    "units row": lambda e: in_line(table(e, scale=1000), 2, "s" + ",uV" * 12),
    "units row of dashes": lambda e: in_line(table(e), 2, "s" + ",-" * 12),
    "PhysioNet's export": lambda e: in_line(
        table(e, names=[f"'{lead}'" for lead in LEADS], clock="'Elapsed time'"), 2, "'seconds'" + ",'mV'" * 12
    ),
    "µV in UTF-8": lambda e: table(e, names=[f"{lead} (µV)" for lead in LEADS], scale=1000),
    "µV in Latin-1": lambda e: table(e, names=[f"{lead} [µV]" for lead in LEADS], scale=1000).encode("latin-1"),
    "µV in DOS": lambda e: table(e, names=[f"{lead} [µV]" for lead in LEADS], scale=1000).encode("cp850"),
    "volts": lambda e: table(e, names=[f"{lead}_V" for lead in LEADS], scale=1e-3, form="{:.6f}"),
    "µV unstated": lambda e: table(e, scale=1000, form="{:.0f}"),
    "volts unstated": lambda e: table(e, scale=1e-3, form="{:.6f}"),
    "thousands": lambda e: table(e, ";", scale=1000, form="{:,.0f}"),
    "German thousands": lambda e: table(e, ";", scale=1000, form="{:_.1f}", mark=",").replace("_", "."),
    "blank times": lambda e: table(e).replace("\n0,", "\n,").replace("\n0.5,", "\nNA,"),
    "ms": lambda e: table(e, clock="Time (ms)", step=2),
    "ms unstated": lambda e: table(e, clock="Zeit", step=2),
    "no header": lambda e: table(e, names=()),
    "rate in a title": lambda e: "Sampling rate: 500 Hz\n" + table(e, clock=None),
    "rate in French": lambda e: "Fréquence d'échantillonnage (Hz);500\n" + table(e, ";", clock=None, mark=","),
    "rate in a column": lambda e: frame(e).assign(fs=500).to_csv(index=False),
    "index and time": lambda e: frame(e).assign(time=np.arange(e.n_samples) / 500).to_csv(),
    "text columns": lambda e: frame(e).assign(t=np.arange(e.n_samples) / 500, who="Doe", ok=True).to_csv(index=False),
    "pandas timestamps": lambda e: frame(e, ticks(e, "2024-03-01 10:00+01:00")).to_csv(),
    "pandas durations": lambda e: frame(e, ticks(e, "2024") - pd.Timestamp("2024")).to_csv(),
    "midnight": lambda e: frame(e, ticks(e, "2024-03-01 23:59:59").strftime("%H:%M:%S.%f")).to_csv(),
    "German dates": lambda e: frame(e, ticks(e, "2024").strftime("%d.%m.%Y %H:%M:%S,%f")).to_csv(sep=";", decimal=","),
    "epoch ms": lambda e: frame(e, pd.Index(1_700_000_000_000 + 2 * np.arange(e.n_samples), name="timestamp")).to_csv(),
    "MATLAB timetable": lambda e: frame(e, pd.Index([f"{n / 500} sec" for n in range(1000)], name="Time")).to_csv(),
    "MATLAB names": lambda e: table(e, names=[f"{lead}_uV_" for lead in LEADS], clock="Time_ms_", step=2, scale=1e3),
    "R names": lambda e: table(e, names=[f'"{lead}..mV."' for lead in LEADS], clock='"Time..s."'),
    "R matrix with time": lambda e: table(e, names=[f"V{n}" for n in range(2, 14)], clock="V1"),
    "NumPy header": lambda e: "# " + table(e, " ", form="{:.18e}"),
    "LabChart": labchart,
    "LabChart in German": lambda e: labchart(e, ","),
    "LabChart without time": lambda e: labchart(e, clock=None),
    "rows with time": lambda e: frame(e, pd.Index(np.arange(e.n_samples) / 500)).T.to_csv(index_label="time"),
}
UNTIMED = {
    "names": lambda e: table(e, clock=None),
    "bare": lambda e: table(e, clock=None, names=()),
    "index": lambda e: frame(e).to_csv(),
    "index called i": lambda e: frame(e).to_csv(index_label="i"),
    "sample numbers": lambda e: table(e, clock="sample #", step=1),
    "pandas without names": lambda e: pd.DataFrame(e.signals.T).to_csv(),
    "R write.csv": lambda e: table(e, names=[f'"V{n}"' for n in range(1, 13)], clock='""', step=1),
    "R write.table": lambda e: each_row(table(e, " ", clock=None), lambda n, line: f'"{n}" {line}' if n else line),
    "MATLAB writetable": lambda e: table(e, names=[f"Var{n}" for n in range(1, 13)], clock=None),
    "rows": lambda e: frame(e).T.to_csv(header=False),
    "bare rows": lambda e: frame(e).T.to_csv(header=False, index=False, sep=";", decimal=","),
    "pandas rows": lambda e: frame(e).T.to_csv(),
    "pandas rows without names": lambda e: pd.DataFrame(e.signals).to_csv(),
    "pandas rows without index": lambda e: pd.DataFrame(e.signals).to_csv(index=False),
    "R rows": lambda e: frame(e, [f"V{n + 1}" for n in range(e.n_samples)]).T.to_csv(),
    "rows under a title": lambda e: "Doe, Jane\n" + frame(e).T.to_csv(header=False),
}


@pytest.mark.parametrize("variant", TIMED)
def test_gives_the_clean_record(ecg, saved, same, variant):
    assert "Doe" not in str(same(saved(TIMED[variant](ecg))).notes)


@pytest.mark.parametrize("variant", UNTIMED)
def test_without_a_rate_asks_for_one(ecg, saved, same, refused, variant):
    path = saved(UNTIMED[variant](ecg))
    refused(path, "--fs")
    assert "Doe" not in str(same(path, fs=500).notes)


@pytest.mark.parametrize("fs", [100, 128, 360, 977, 977.5, 2000])
@pytest.mark.parametrize("digits", [3, 6])
def test_rate_from_rounded_times(make_ecg, saved, fs, digits):
    ecg = make_ecg(fs, 3)
    record = read(saved(frame(ecg, pd.Index(np.arange(ecg.n_samples) / fs, name="t").round(digits)).to_csv()))
    assert record.fs == pytest.approx(fs, rel=10.0**-digits)
    assert record.n_samples == ecg.n_samples


@pytest.mark.parametrize("text", ["", "NaN", "NA", "#N/A", "#WERT!", "-1.#IND", "Inf"])
def test_missing_cells_are_gaps(ecg, saved, same, text):
    signals = ecg.signals.copy()
    signals[:, :30] = signals[:, 400:450] = signals[7] = np.nan
    expected = Recording(signals, 500, LEADS)
    same(saved(frame(expected).to_csv(index=False, na_rep=text)), expected, fs=500)


def test_rows_that_the_time_column_skips_are_gaps(ecg, saved, same):
    lines = table(ecg).split("\n")
    signals = ecg.signals.copy()
    signals[:, 300:350] = np.nan
    record = same(saved("\n".join(lines[:301] + lines[351:])), Recording(signals, 500, LEADS))
    assert "skips 50 samples" in str(record.notes)


@pytest.mark.parametrize("mark", ".,")
@pytest.mark.parametrize("header", ["II\n", ""])
def test_one_column(ecg, saved, same, mark, header):
    text = header + "\n".join(map(str, ecg.signals[1])).replace(".", mark)
    same(saved(text), Recording(ecg.signals[1], 500, [header.strip() or "ECG1"]), fs=500)


@pytest.mark.parametrize("title", ["Doe", "Doe,Jane,1950-01-02", "Patient,Jane,Doe", "Doe,Jane,1234567"])
def test_a_title_never_becomes_lead_names(ecg, saved, title):
    record = read(saved(f"{title}\n" + frame(ecg).iloc[:, 6:9].to_csv(header=False, index=False)), fs=500)
    assert record.leads == ("ECG1", "ECG2", "ECG3")


def test_other_channels_are_named_and_set_aside(ecg, saved, same):
    text = frame(ecg).assign(**{"Resp": np.sin(np.arange(1000) / 300), "Finger (mmHg)": 90}).to_csv(index=False)
    assert "Resp, Finger" in same(saved(text), fs=500).notes[0]


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (
            lambda text: in_line(text, 600, "1.197" + ",0.1" * 5 + ",Doe" + ",0.1" * 6),
            "line 600, column 7 is not a num",
        ),
        (lambda text: text[:-40], "line 1001.*cut short"),
        (lambda text: in_line(text, 600, "1.197" + ",0.1" * 13), "line 600, column 14"),
        (lambda text: text + text.partition("\n")[2], "does not rise evenly.*--fs"),
        (lambda text: text + "99999" + ",0" * 12, "does not rise evenly.*--fs"),
        (lambda text: "fs = 250\n" + text, "250 Hz, but its time column gives 500 Hz"),
        (lambda text: text.replace("aVR", "II"), "duplicate.*--leads"),
        (lambda text: text.partition("\n")[0], "no columns of numbers"),
        (lambda text: "Dear Dr Doe,\nthe ECG follows.\n", "no columns of numbers"),
    ],
)
def test_refusals(ecg, saved, refused, damage, cause):
    refused(saved(damage(table(ecg))), cause)


@pytest.mark.parametrize("header_end", ["", ","])
@pytest.mark.parametrize("sep", [",", ";", "\t"])
def test_a_delimiter_after_every_line_keeps_the_header(ecg, saved, same, sep, header_end):
    rows = [f"{2 * n},{value},{np.sin(n / 300):.3f}," for n, value in enumerate(ecg.signals[1])]
    text = "\n".join(["Time (ms),ECG (mV),Resp (V)" + header_end, *rows]).replace(",", sep)
    assert "Resp" in same(saved(text), Recording(ecg.signals[1], 500, ["ECG"])).notes[0]


@pytest.mark.parametrize(("name", "beat"), [("ecg", ",70,850"), ("value", ",70,850,400,410")])
@pytest.mark.parametrize("first_beat", [0, 109, 600])
def test_rows_that_go_on_with_a_heart_rate(make_ecg, saved, same, first_beat, name, beat):
    lead = make_ecg(130, 8).signals[7]
    rows = [f"{17 * 10**17 + round(n * 1e9 / 130)},{value}" for n, value in enumerate(lead)]
    rows[first_beat::110] = [row + beat for row in rows[first_beat::110]]
    record = same(saved("\n".join([f"time,{name},hr,rr,marker", *rows])), Recording(lead, 130, [name]))
    assert "hr, rr, marker" in str(record.notes)


def test_counters_and_digital_lines_are_no_leads(ecg, saved, same):
    n = np.arange(1000)
    text = pd.DataFrame({"packet": n % 256, "flags": 192, "D0": n // 300 % 2 * 5, "ch1 (mV)": ecg.signals[1]})
    record = same(saved(text.to_csv(index=False)), Recording(ecg.signals[1], 500, ["ch1"]), fs=500)
    assert "flags, D0" in record.notes[0]


@pytest.mark.parametrize("name", ["II rhythm", "Long II", "Rhythm_strip_II"])
def test_a_pages_rhythm_strip_replaces_the_leads_short_copy(ecg, saved, same, name):
    page = frame(ecg).assign(**{name: ecg.signals[1]})
    page.loc[250:, "II"] = np.nan
    rows = [0, *range(2, 12), 1]
    record = same(saved(page.to_csv(index=False)), Recording(ecg.signals[rows], 500, [LEADS[n] for n in rows]), fs=500)
    assert "in place of lead II" in record.notes[0]


def test_a_title_may_name_the_one_lead(ecg, saved, same):
    text = "Sample rate,500 Hz\nLead,V1\nUnit,µV\n" + "\n".join(f"{1000 * value:.0f}" for value in ecg.signals[6])
    same(saved(text), Recording(ecg.signals[6], 500, ["V1"]))


def test_a_no_break_space_leaves_labcharts_range_a_range(ecg, saved, same):
    same(saved(labchart(ecg).replace(" mV", "\xa0mV"), "ecg.txt"))


def test_several_labchart_blocks_are_not_joined(ecg, saved, refused):
    refused(saved(labchart(ecg) * 2, "ecg.txt"), "several blocks")
