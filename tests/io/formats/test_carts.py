"""What carts and Holters export. Each file holds the patient's name, and a median beat where the format has one."""

import base64
import binascii
import struct
import sys

import numpy as np
import pytest
from pydicom import Dataset, uid

from afsep import Recording
from afsep.io import read


def muse(ecg, digital, kinds=("Median", "Rhythm")):
    def waveform(kind):
        part = digital[:, :300] if kind == "Median" else digital
        leads = "".join(
            f"<LeadData><LeadAmplitudeUnitsPerBit>0,5</LeadAmplitudeUnitsPerBit><LeadID>{name}</LeadID>"
            "<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
            f"<WaveFormData>{base64.b64encode((2 * row).tobytes()).decode()}</WaveFormData></LeadData>"
            for name, row in zip(ecg.leads, part, strict=True)
        )
        return f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>500</SampleBase>{leads}</Waveform>"

    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG>'
        "<PatientDemographics><PatientLastName>Doe é</PatientLastName></PatientDemographics>"
        f"{''.join(map(waveform, kinds))}</RestingECG>"
    )


def aecg(ecg, digital, step=0.002):
    def sequences(part):
        values = [("TIME_RELATIVE", f'<head value="0" unit="s"/><increment value="{step}" unit="s"/>')]
        for name, row in zip(ecg.leads, part, strict=True):
            digits = " ".join(map(str, 2 * row - 20))
            scale = '<origin value="10" unit="uV"/><scale value="0.5" unit="uV"/>'
            values.append((f"MDC_ECG_LEAD_{name.upper()}", f"{scale}<digits>{digits}</digits>"))
        inner = (f'<component><sequence><code code="{c}"/><value>{v}</value></sequence></component>' for c, v in values)
        return f"<component><sequenceSet>{''.join(inner)}</sequenceSet></component>"

    return (
        '<AnnotatedECG xmlns="urn:hl7-org:v3"><id root="Doe"/><component><series><code code="RHYTHM"/><derivation>'
        f'<derivedSeries><code code="REPRESENTATIVE_BEAT"/>{sequences(digital[:, :300])}</derivedSeries></derivation>'
        f"{sequences(digital)}</series></component></AnnotatedECG>"
    )


def sierra(ecg, digital):
    return (
        "<restingecgdata><documentinfo><documenttype>PhilipsECG</documenttype><documentversion>1.04</documentversion>"
        "</documentinfo><patient><generalpatientdata><patientid>Doe</patientid></generalpatientdata></patient>"
        f'<waveforms><parsedwaveforms dataencoding="Base64" numberofleads="12" leadlabels="{" ".join(ecg.leads)}" '
        f'durationperchannel="{2 * digital.shape[1]}" samplespersecond="500" resolution="1" signalsigned="True">'
        f"{base64.b64encode(digital.tobytes()).decode()}</parsedwaveforms></waveforms></restingecgdata>"
    )


def scp(digital):
    """Sections 0 (pointers), 1 (patient), 3 (leads) and 6 (rhythm, not compressed)."""

    def checked(data):
        return struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data

    def section(number, body):
        return checked(struct.pack("<HI2B6s", number, 16 + len(body), 20, 20, b"" if number else b"SCPECG") + body)

    leads = b"".join(struct.pack("<2IB", 1, 1000, code) for code in (1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8))
    sections = {
        1: section(1, b"\0\4\0Doe\0\xff\0\0"),
        3: section(3, bytes([12, 12 << 3 | 4]) + leads),
        6: section(6, struct.pack("<2H2B12H", 500, 2000, 0, 0, *[2000] * 12) + (2 * digital).tobytes()),
    }
    pointers, position = struct.pack("<H2I", 0, 136, 7), 143
    for number in range(1, 12):
        size = len(sections.get(number, b""))
        pointers += struct.pack("<H2I", number, size, position if size else 0)
        position += size
    return checked(struct.pack("<I", position - 1) + section(0, pointers) + b"".join(sections.values()))


def item(**fields):
    dataset = Dataset()
    dataset.update(fields)
    return dataset


def dicom(path, ecg, digital):
    def group(label, part):
        channels = [
            item(
                ChannelSourceSequence=[item(CodeMeaning=f"Lead {name} (Einthoven)")],
                ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
                ChannelSensitivity=0.25,
                ChannelSensitivityCorrectionFactor=2,
                ChannelBaseline=10,
            )
            for name in ecg.leads
        ]
        return item(
            MultiplexGroupLabel=label,
            SamplingFrequency=500,
            NumberOfWaveformChannels=12,
            NumberOfWaveformSamples=part.shape[1],
            ChannelDefinitionSequence=channels,
            WaveformBitsAllocated=16,
            WaveformSampleInterpretation="SS",
            WaveformData=(2 * part - 20).T.tobytes(),
        )

    dataset = item(PatientName="Doe", SOPClassUID=uid.TwelveLeadECGWaveformStorage, SOPInstanceUID="1.2.3")
    dataset.WaveformSequence = [group("MEDIAN BEAT", digital[:, :300]), group("RHYTHM", digital)]
    dataset.save_as(path, implicit_vr=True, little_endian=True, enforce_file_format=True)
    return dataset


@pytest.mark.parametrize("export", [muse, aecg, sierra])
@pytest.mark.parametrize("encoding", ["latin-1", "utf-16"])
def test_xml_gives_the_rhythm_strip(ecg, microvolts, tmp_path, same, refused, export, encoding):
    path, text = tmp_path / "r.xml", export(ecg, microvolts)
    path.write_bytes(text.encode(encoding))
    assert same(path).notes == ()
    path.write_bytes(text[:-500].encode(encoding))
    refused(path, "cut short")


def test_aecg_rate_is_not_rounded(ecg, microvolts, tmp_path, same):
    (tmp_path / "r.xml").write_text(aecg(ecg, microvolts, step=0.001024))
    same(tmp_path / "r.xml", Recording(ecg.signals, 976.5625, ecg.leads))


def test_sierra_calibration_pulse_is_a_gap(ecg, microvolts, tmp_path, same):
    pulse = np.tile(np.repeat([0, 1000, 0], [50, 100, 50]), (12, 1)).astype("<i2")
    (tmp_path / "r.xml").write_text(sierra(ecg, np.hstack([microvolts, pulse])))
    record = same(tmp_path / "r.xml", Recording(np.hstack([ecg.signals, pulse * np.nan]), 500, ecg.leads))
    assert "calibration pulse" in record.notes[0]


def test_xml_refusals(ecg, microvolts, tmp_path, refused):
    path = tmp_path / "r.xml"
    for text, cause in (
        (muse(ecg, microvolts, ["Median"]), "no rhythm strip"),
        ('<!DOCTYPE RestingECG [<!ENTITY a "Doe"><!ENTITY b "&a;&a;">]><RestingECG>&b;</RestingECG>', "entities"),
        ("<Doe/>", "not GE MUSE"),
        (
            muse(ecg, microvolts).replace("<LeadID>V1", "<LeadID>Doe").replace("<WaveFormData>", "<WaveFormData>!"),
            "dam",
        ),
    ):
        path.write_bytes(text.encode())
        refused(path, cause)


def test_dicom_gives_the_rhythm_strip(ecg, microvolts, tmp_path, same, refused):
    path = tmp_path / "IM0001"
    dataset = dicom(path, ecg, microvolts)
    record = same(path)
    assert record.notes == ()
    np.testing.assert_allclose(record.signals, dataset.waveform_array(1).T / 1000)
    path.write_bytes(path.read_bytes()[:-2000])
    refused(path, "shorter|cut short")
    del dataset.WaveformSequence
    dataset.save_as(path, implicit_vr=True, little_endian=True, enforce_file_format=True)
    refused(path, "no waveform")


def test_scp(microvolts, tmp_path, same, refused):
    path, data = tmp_path / "r.scp", scp(microvolts)
    path.write_bytes(data)
    assert same(path).notes == ()
    path.write_bytes(data[:-1] + b"\x55")
    assert "checksum" in read(path).notes[0]
    path.write_bytes(data[:-100])
    refused(path, "shorter than its header")


def test_ishne(ecg, microvolts, tmp_path, same, refused):
    header = bytearray(b"ISHNE1.0".ljust(522, b"\0"))
    struct.pack_into("<4I2x3s", header, 10, 4, 1000, 522, 526, b"Doe")
    struct.pack_into("<13h", header, 156, 12, *range(5, 17))
    struct.pack_into("<12h", header, 206, *[500] * 12)
    struct.pack_into("<h", header, 272, 500)
    digital, signals = 2 * microvolts, ecg.signals.copy()
    digital[3, 50:60], signals[3, 50:60] = -32768, np.nan
    path, data = tmp_path / "r.ecg", header + b"note" + digital.T.tobytes()
    path.write_bytes(data)
    assert same(path, Recording(signals, 500, ecg.leads)).notes == ()
    path.write_bytes(data[:-100])
    refused(path, "shorter than its header")


def test_without_the_extra(ecg, microvolts, tmp_path, refused, monkeypatch):
    dicom(tmp_path / "r.dcm", ecg, microvolts)
    (tmp_path / "r.xml").write_text(aecg(ecg, microvolts))
    (tmp_path / "r.scp").write_bytes(scp(microvolts))
    for name in ["ecgdatakit", *sys.modules]:
        if name.partition(".")[0] in ("ecgdatakit", "pydicom"):
            monkeypatch.setitem(sys.modules, name, None)
    for name in ("r.dcm", "r.xml", "r.scp"):
        refused(tmp_path / name, r"pip install 'afsep\[formats\]'")
