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


def muse_waveform(
    leads, digital, kind="Rhythm", extra=lambda name: "<LeadAmplitudeUnits>MICROVOLTS</LeadAmplitudeUnits>"
):
    data = "".join(
        f"<LeadData><LeadAmplitudeUnitsPerBit>0,5</LeadAmplitudeUnitsPerBit><LeadID>{name}</LeadID>{extra(name)}"
        f"<WaveFormData>{base64.b64encode((2 * row).tobytes()).decode()}</WaveFormData></LeadData>"
        for name, row in zip(leads, digital, strict=True)
    )
    return f"<Waveform><WaveformType>{kind}</WaveformType><SampleBase>500</SampleBase>{data}</Waveform>"


def muse(ecg, digital, kinds=("Median", "Rhythm")):
    waveforms = (muse_waveform(ecg.leads, digital[:, : 300 if kind == "Median" else None], kind) for kind in kinds)
    return (
        '<?xml version="1.0" encoding="ISO-8859-1"?><!DOCTYPE RestingECG SYSTEM "restecg.dtd"><RestingECG>'
        "<PatientDemographics><PatientLastName>Doe é</PatientLastName></PatientDemographics>"
        f"{''.join(waveforms)}</RestingECG>"
    )


def sequence_set(leads, digital, step=0.002, time="TIME_RELATIVE", head='value="0" unit="s"'):
    values = [(time, f'<head {head}/><increment value="{step}" unit="s"/>')]
    for name, row in zip(leads, digital, strict=True):
        scale = '<origin value="0.01" unit="mV"/><scale value="0.5" unit="uV"/>'
        values.append((f"MDC_ECG_LEAD_{name.upper()}", f"{scale}<digits>{' '.join(map(str, 2 * row - 20))}</digits>"))
    inner = (f'<component><sequence><code code="{c}"/><value>{v}</value></sequence></component>' for c, v in values)
    return f"<component><sequenceSet>{''.join(inner)}</sequenceSet></component>"


def aecg(ecg, digital, step=0.002, sets=None):
    return (
        '<AnnotatedECG xmlns="urn:hl7-org:v3"><id root="Doe"/><component><series><code code="RHYTHM"/><derivation>'
        f'<derivedSeries><code code="REPRESENTATIVE_BEAT"/>{sequence_set(ecg.leads, digital[:, :300])}</derivedSeries>'
        f"</derivation>{sets or sequence_set(ecg.leads, digital, step)}</series></component></AnnotatedECG>"
    )


def sierra(ecg, digital):
    return (
        "<restingecgdata><documentinfo><documenttype>PhilipsECG</documenttype><documentversion>1.04</documentversion>"
        "</documentinfo><patient><generalpatientdata><patientid>Doe</patientid></generalpatientdata></patient>"
        f'<waveforms><parsedwaveforms dataencoding="Base64" numberofleads="12" leadlabels="{" ".join(ecg.leads)}" '
        f'durationperchannel="{2 * digital.shape[1]}" samplespersecond="500" resolution="1" signalsigned="True">'
        f"{base64.b64encode(digital.tobytes()).decode()}</parsedwaveforms></waveforms></restingecgdata>"
    )


def scp(digital, ranges=((1, 1000),) * 12, flags=12 << 3 | 4, interval=2000):
    """Sections 0 (pointers), 1 (patient), 3 (leads) and 6 (rhythm, not compressed)."""

    def checked(data):
        return struct.pack("<H", binascii.crc_hqx(data, 0xFFFF)) + data

    def section(number, body):
        return checked(struct.pack("<HI2B6s", number, 16 + len(body), 20, 20, b"" if number else b"SCPECG") + body)

    codes, size = (1, 2, 61, 62, 63, 64, 3, 4, 5, 6, 7, 8), 2 * digital.shape[1]
    leads = b"".join(struct.pack("<2IB", *span, code) for span, code in zip(ranges, codes, strict=True))
    sections = {
        1: section(1, b"\0\4\0Doe\0\xff\0\0"),
        3: section(3, bytes([12, flags]) + leads),
        6: section(6, struct.pack("<2H2B12H", 500, interval, 0, 0, *[size] * 12) + (2 * digital).tobytes()),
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


def multiplex(leads, digital, label="RHYTHM", fs=500, of_v1=(), **fields):
    channels = [
        item(
            ChannelSourceSequence=[item(CodeMeaning=f"Lead {name} (Einthoven)")],
            ChannelSensitivityUnitsSequence=[item(CodeValue="uV")],
            ChannelSensitivity=0.25,
            ChannelSensitivityCorrectionFactor=2,
            ChannelBaseline=10,
            **dict(of_v1 if name == "V1" else ()),
        )
        for name in leads
    ]
    return item(
        MultiplexGroupLabel=label,
        SamplingFrequency=fs,
        NumberOfWaveformChannels=len(leads),
        NumberOfWaveformSamples=digital.shape[1],
        ChannelDefinitionSequence=channels,
        WaveformBitsAllocated=16,
        WaveformSampleInterpretation="SS",
        WaveformData=(2 * digital - 20).T.tobytes(),
        **fields,
    )


def dicom(path, ecg, digital, groups=None):
    dataset = item(PatientName="Doe", SOPClassUID=uid.TwelveLeadECGWaveformStorage, SOPInstanceUID="1.2.3")
    median = multiplex(ecg.leads, digital[:, :300], "MEDIAN BEAT")
    dataset.WaveformSequence = [median, *(groups or [multiplex(ecg.leads, digital)])]
    dataset.save_as(path, implicit_vr=True, little_endian=True, enforce_file_format=True)
    return dataset


def two_groups(format, path, ecg, limbs, chest, start):
    """Save the limb leads from 0 s and the chest leads from `start` s, which the file does not state if it is None."""
    names, first = (ecg.leads[:6], ecg.leads[6:]), round(500 * (start or 0))
    if format == "dicom":
        offsets = [{} if start is None else {"MultiplexGroupTimeOffset": ms} for ms in (0, 2 * first)]
        groups = [multiplex(n, x, **offset) for n, x, offset in zip(names, (limbs, chest), offsets, strict=True)]
        dicom(path, ecg, np.vstack([limbs, chest]), groups)
    elif format == "scp":
        n = limbs.shape[1]
        flags = 12 << 3 | 4 if start == 0 else 6 << 3
        path.write_bytes(scp(np.vstack([limbs, chest]), [(1, n)] * 6 + [(first + 1, first + n)] * 6, flags))
    elif format.startswith("aecg"):
        heads = [f'value="{2 * n}" unit="ms"' for n in (0, first)]
        heads = [f'value="20240101{t:010.3f}"' for t in (95958, 95958 + first / 500)] if "abs" in format else heads
        time, heads = "TIME_ABSOLUTE" if "abs" in format else "TIME_RELATIVE", ["", ""] if start is None else heads
        sets = (sequence_set(n, x, time=time, head=h) for n, x, h in zip(names, (limbs, chest), heads, strict=True))
        path.write_text(aecg(ecg, np.vstack([limbs, chest]), sets="".join(sets)))
    else:
        tag, value = ("LeadTimeOffset", 2 * first) if "ms" in format else ("LeadOffsetFirstSample", first)
        later = muse_waveform(names[1], chest, extra=lambda name: f"<{tag}>{value}</{tag}>")
        path.write_text(f"<RestingECG>{muse_waveform(names[0], limbs)}{later}</RestingECG>")
    return path


def one_after_another(ecg):
    limbs, chest = ecg.signals[:6], ecg.signals[6:]
    return np.block([[limbs, np.full(chest.shape, np.nan)], [np.full(limbs.shape, np.nan), chest]])


@pytest.mark.parametrize("format", ["dicom", "scp", "aecg", "aecg absolute", "muse", "muse ms"])
def test_groups_of_leads_keep_their_stated_times(ecg, microvolts, tmp_path, same, format):
    path = tmp_path / "r"
    same(two_groups(format, path, ecg, microvolts[:6], microvolts[6:], 0))
    signals = ecg.signals.copy()
    signals[:6, 500:] = signals[6:, :500] = np.nan
    two_groups(format, path, ecg, microvolts[:6, :500], microvolts[6:, 500:], 1)
    assert "different times" in same(path, Recording(signals, 500, ecg.leads)).notes[-1]


@pytest.mark.parametrize("format", ["dicom", "scp", "aecg", "muse"])
def test_groups_without_a_start_are_placed_by_their_beats(ecg, microvolts, tmp_path, same, format):
    path = two_groups(format, tmp_path / "r", ecg, microvolts[:6], microvolts[6:], None)
    assert "beats agree" in same(path).notes[0]
    two_groups(format, path, ecg, microvolts[:6], np.roll(microvolts[6:], 150, axis=1), None)
    later = Recording(np.vstack([ecg.signals[:6], np.roll(ecg.signals[6:], 150, axis=1)]), 500, ecg.leads)
    assert "beats differ" in same(path, Recording(one_after_another(later), 500, ecg.leads)).notes[0]


@pytest.mark.parametrize("skew", [{"ChannelSampleSkew": 10}, {"ChannelTimeSkew": 0.02}, {"ChannelOffset": 0.02}])
def test_dicom_skew_is_applied(ecg, microvolts, tmp_path, same, skew):
    digital, signals = microvolts[:, :990].copy(), ecg.signals.copy()
    digital[6] = microvolts[6, 10:]
    signals[np.arange(12) != 6, 990:] = signals[6, :10] = np.nan
    dicom(tmp_path / "r.dcm", ecg, digital, [multiplex(ecg.leads, digital, of_v1=skew)])
    same(tmp_path / "r.dcm", Recording(signals, 500, ecg.leads))


def test_dicom_leads_between_the_samples_or_at_another_rate_are_interpolated(ecg, microvolts, tmp_path):
    def wave(samples):
        return np.round(1000 * np.sin(samples / 5)).astype("<i2")

    fast = np.array([wave(np.arange(1000)), wave(np.arange(1000)), wave(np.arange(1000) + 0.4)])
    groups = [
        multiplex(["I", "II", "V1"], fast, of_v1={"ChannelSampleSkew": 0.4}, MultiplexGroupTimeOffset=0),
        multiplex(["V2"], fast[:1, ::2], fs=250, MultiplexGroupTimeOffset=0),
    ]
    dicom(tmp_path / "r.dcm", ecg, microvolts, groups)
    record = read(tmp_path / "r.dcm")
    assert (record.fs, record.leads) == (500, ("I", "II", "V1", "V2"))
    np.testing.assert_allclose(record.signals, np.tile(fast[0] / 1000, (4, 1)), atol=0.005)


def test_dicom_strip_that_is_stored_twice_is_read_once(ecg, microvolts, tmp_path, same):
    groups = [multiplex(ecg.leads, x, MultiplexGroupTimeOffset=0) for x in (microvolts, microvolts // 2)]
    dicom(tmp_path / "r.dcm", ecg, microvolts, [*groups, multiplex(["V7"], microvolts[:1, :300], "")])
    assert "only the first" in same(tmp_path / "r.dcm").notes[0]


def test_muse_step_is_in_microvolts_unless_stated(ecg, microvolts, tmp_path, same):
    waveform = muse_waveform(ecg.leads, microvolts - 4, extra=lambda _: "<FirstSampleBaseline>8</FirstSampleBaseline>")
    (tmp_path / "r.xml").write_text(f"<RestingECG>{waveform}</RestingECG>")
    assert same(tmp_path / "r.xml").notes == ()
    (tmp_path / "r.xml").write_text(
        muse(ecg, microvolts).replace("<LeadID>", "<LeadDataCRC32>7</LeadDataCRC32><LeadID>")
    )
    assert "checksum" in same(tmp_path / "r.xml").notes[0]


@pytest.mark.parametrize("last", [999, 1000])
def test_scp_numbered_from_zero(ecg, microvolts, tmp_path, same, last):
    data = scp(microvolts, [(0, last)] * 12, interval=1024)
    (tmp_path / "r.scp").write_bytes(data)
    assert same(tmp_path / "r.scp", Recording(ecg.signals, 976.5625, ecg.leads)).notes == ()
    (tmp_path / "r.scp").write_bytes(data[:-1] + b"\x55")
    assert "checksum" in read(tmp_path / "r.scp").notes[0]


def test_scp_of_an_odd_length_numbered_from_zero(ecg, microvolts, tmp_path, same):
    (tmp_path / "r.scp").write_bytes(scp(microvolts[:, :999], [(0, 999)] * 12))
    same(tmp_path / "r.scp", Recording(ecg.signals[:, :999], 500, ecg.leads))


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
            "cut short or faulty",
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
    (tmp_path / "r.xml").write_text(sierra(ecg, microvolts))
    (tmp_path / "r.scp").write_bytes(scp(microvolts))
    for name in ["ecgdatakit", *sys.modules]:
        if name.partition(".")[0] in ("ecgdatakit", "pydicom"):
            monkeypatch.setitem(sys.modules, name, None)
    for name in ("r.dcm", "r.xml", "r.scp"):
        refused(tmp_path / name, r"pip install '\.\[formats\]'")
