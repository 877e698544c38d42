"""Which files in a folder are records."""

import base64
import json

import numpy as np
import pytest

from afsep import InputError
from afsep.io import find_records, read, record_files, write


def test_a_folders_side_files_are_no_records(ecg, tmp_path):
    records = [write(ecg, tmp_path / "sub" / f"é {format}", format)[0] for format in ("csv", "edf", "mat", "wfdb")]
    records.append(write(ecg, tmp_path / "a1", "wfdb")[0])
    for name in ("broken.edf", "empty.csv", "scan.pdf"):  # to be refused, not passed over
        records.append(tmp_path / name)
        records[-1].touch()
    sides = {"LICENSE.txt": "Use it.", "RECORDS": "a1\n", "SHA256SUMS.txt": "0f a1.hea", "README.md": "# ECGs"}
    sides |= {"a1.atr": "\1\2", "a1.ii": "\1\2", ".DS_Store": "\0", "cohort.csv": "record,rhythm\na1,AF\n"}
    for name, text in sides.items():
        (tmp_path / name).write_text(text)
    write(ecg, tmp_path / "out" / "atrial", "wfdb")
    (tmp_path / "out" / "result.json").write_text("{}")
    assert find_records([tmp_path, tmp_path / "a1.dat", tmp_path / "sub"]) == sorted(records)
    assert record_files(tmp_path / "a1") == [tmp_path / "a1.hea", tmp_path / "a1.dat"]


def test_whatever_holds_samples_is_a_record_whatever_its_name(make_ecg, tmp_path):
    lead = make_ecg(500, 4).signals[7].tolist()
    column, prose = "\n".join(map(str, lead)), "".join(f"Setting {chr(65 + n % 26) * 40}: on\n" for n in range(600))
    write(make_ecg(), tmp_path / "a", "wfdb")
    write(make_ecg(), tmp_path / "b", "edf")
    samples = {
        "long header.txt": prose + column,
        "no suffix": prose + column.replace(".", ","),
        "subject_a.csv": column,
        "reference.txt": column,
        "monitor.log": "\n".join(f"sample {n} is {value} mV" for n, value in enumerate(lead)),
        "watch.json": json.dumps({"ecg": lead}),
        "points.json": json.dumps([{"t": n, "v": value} for n, value in enumerate(lead)], indent=1),
        "b.xml": f"<Other><Data>{base64.b64encode(np.array(lead).tobytes()).decode()}</Data></Other>",
        "list.json": json.dumps([lead, lead]),
        "coded.json": json.dumps({"data": base64.b64encode(np.array(lead).tobytes()).decode()}),
        "leads.json": json.dumps({name: [value / 3 for value in lead] for name in "abcdef"}),
        "watch.yaml": "".join(f"- {value}\n" for value in lead),
        "serial.txt": "".join(f"{round(1000 * value) % 2**16:#x}\n" for value in lead),
        "a.xyz": "\0\1\2" * 99,
        "b.xlsx": "PK\3\4",
        "b.acq": "\0\1\2" * 99,
        "a.bin": "\0\1\2" * 99,
        "subject01.dat": "\0\1\2" * 99,
    }
    sides = {
        "notes.txt": prose,
        "annotations.txt": "\n".join(str(400 * n + n % 7) for n in range(500)),
        "settings.json": json.dumps({"gain": 2, "beats": list(range(500))}),
        "b.pdf": "%PDF\0",
        "a.wqrs": "\1\4" * 500 + "\0\0",
        "chosen.txt": "a.hea\nb.edf\n" + "r1\n" * 200,
    }
    for name, text in (samples | sides).items():
        (tmp_path / name).write_text(text)
    assert {path.name for path in find_records([tmp_path])} == {*samples, "a.hea", "b.edf"}
    for name in ("watch.json", "list.json"):
        with pytest.raises(InputError, match=r"JSON.*CSV"):
            read(tmp_path / name)
