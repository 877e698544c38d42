"""EDF files written by edfio."""

import tracemalloc

import edfio
import numpy as np
import pytest

from afsep import Recording
from afsep.io import open_record, read


def signal(values, fs, label, unit="mV", kind=edfio.EdfSignal):
    return kind(np.array(values), fs, label=label, physical_dimension=unit)


def leads(ecg, **options):
    return [signal(values, ecg.fs, name, **options) for values, name in zip(ecg.signals, ecg.leads, strict=True)]


@pytest.fixture
def saved(tmp_path):
    def save(signals, **options):
        edfio.Edf(signals, patient=edfio.Patient(name="Doe"), **options).write(tmp_path / "r.edf")
        return tmp_path / "r.edf"

    return save


@pytest.mark.parametrize("duration", [0.002, 0.25, 1, 2])
@pytest.mark.parametrize("annotations", [None, [edfio.EdfAnnotation(0.1, None, "Doe coughs")]])
def test_data_records_of_any_length(ecg, saved, same, duration, annotations):
    assert same(saved(leads(ecg), data_record_duration=duration, annotations=annotations), atol=1e-4).notes == ()


def test_bdf(ecg, tmp_path, same):
    edfio.Bdf(leads(ecg, kind=edfio.BdfSignal)).write(tmp_path / "r.bdf")
    same(tmp_path / "r.bdf")


@pytest.mark.parametrize("unit", [b"uV ", b"\xb5V ", b"\xc2\xb5V"])
def test_microvolts(ecg, saved, same, unit):
    path = saved(leads(Recording(ecg.signals * 1000, 500, ecg.leads), unit="QQQ"))
    path.write_bytes(path.read_bytes().replace(b"QQQ", unit, 12))
    assert same(path, atol=1e-4).notes == ()


def test_other_signals_at_other_rates_are_set_aside(ecg, saved, same):
    others = [signal(np.arange(50.0), 25, "Resp"), signal(np.arange(4000.0), 2000, "Sound", "dB")]
    assert "Resp, Sound" in same(saved(others + leads(ecg)), atol=1e-4).notes[0]


def test_a_slower_lead_is_resampled_without_seams(ecg, saved):
    wave = np.sin(np.arange(1000) / 20)
    record = open_record(saved([signal(wave, 500, "II"), signal(wave[::2], 250, "V1")], data_record_duration=0.1))
    whole = record.read(0, 1000)
    np.testing.assert_allclose(whole[1, 20:-20], wave[20:-20], atol=2e-3)
    np.testing.assert_allclose(record.read(450, 500), whole[:, 450:500], atol=1e-12)
    assert "V1" in record.notes[0]


def test_scalp_channels_are_no_chest_leads(ecg, saved):
    names = ("Fp1", "C3", "C4", "ECG", "Chin")
    record = read(saved(leads(Recording(ecg.signals[:5], 500, names))))
    assert record.leads == ("ECG",)
    assert "Fp1, C3, C4, Chin" in record.notes[0]


def test_gaps_stay_gaps(ecg, saved, same, refused):
    path = saved(leads(ecg), annotations=[])
    data = path.read_bytes().replace(b"EDF+C", b"EDF+D")
    path.write_bytes(data.replace(b"+1\x14\x14", b"+4\x14\x14"))
    same(path, Recording(np.insert(ecg.signals, [500] * 1500, np.nan, axis=1), 500, ecg.leads), atol=1e-4)
    path.write_bytes(data.replace(b"+1\x14\x14", b"+0\x14\x14"))
    refused(path, "overlap")


def test_number_of_data_records(ecg, saved, same, refused):
    path = saved(leads(ecg))
    data = path.read_bytes()
    path.write_bytes(data[:236] + b"-1      " + data[244:])
    same(path, atol=1e-4)
    for damaged in (data[:236] + b"99999999" + data[244:], data[:-10], data[:1000]):
        path.write_bytes(damaged)
        refused(path, "shorter than its header")


def test_fields_padded_with_nul_or_written_with_commas(ecg, saved, same):
    path = saved(leads(ecg), data_record_duration=0.25)
    data, size = path.read_bytes(), 256 * 13
    path.write_bytes(data[:236] + data[236:size].replace(b".", b",").replace(b"  ", b"\0\0") + data[size:])
    same(path, atol=1e-4)


def test_bdf_is_read_a_chunk_at_a_time(ecg, tmp_path):
    edfio.Bdf(leads(ecg, kind=edfio.BdfSignal), annotations=[]).write(tmp_path / "r.bdf")
    data, size, n_records = (tmp_path / "r.bdf").read_bytes(), 256 * 14, 2000
    with (tmp_path / "r.bdf").open("wb") as file:  # sparse: only the end takes space
        file.write(data[:236] + b"%-8d" % n_records + data[244:size])
        file.seek(size + (n_records - 2) * (len(data) - size) // 2)
        file.write(data[size:])
    tracemalloc.start()
    end = open_record(tmp_path / "r.bdf").read(500 * n_records - 1000, 500 * n_records)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_allclose(end, ecg.signals, atol=1e-6)
    assert peak < 5e6
