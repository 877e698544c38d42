"""MATLAB and NumPy files."""

import h5py
import numpy as np
import pytest
from scipy.io import savemat

from afsep import Recording
from afsep.leads import STANDARD_LEADS as LEADS


def save_v73(path, variables):
    """As MATLAB lays HDF5 out: transposed, with text as UTF-16 codes, cells as references and structs as groups."""

    def put(group, name, value):
        if isinstance(value, dict):
            node, kind = group.create_group(name), "struct"
            for key, item in value.items():
                put(node, key, item)
        elif isinstance(value, str):
            node, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
        elif np.asarray(value).dtype == object:
            refs = [[put(group.file.require_group("#refs#"), f"{name}{n}", v).ref] for n, v in enumerate(value)]
            node, kind = group.create_dataset(name, data=refs, dtype=h5py.ref_dtype), "cell"
        else:
            node, kind = group.create_dataset(name, data=np.atleast_2d(value).T, compression="gzip"), "double"
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            put(file, name, value)
    with path.open("rb+") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


SAVERS = {"5": savemat, "7": lambda path, variables: savemat(path, variables, do_compression=True), "7.3": save_v73}
CELLS, TIME = np.array(LEADS, object), np.arange(1000) / 500
LAYOUTS = {
    "matrix and rate": lambda x: {"x": x, "Fs": 500},
    "columns": lambda x: {"x": x.T, "sampling_rate": 500.0},
    "struct": lambda x: {"ECG": {"name": "Doe", "age": 70, "data": x * 1e3, "fs": 500, "leads": CELLS, "units": "uV"}},
    "time vector": lambda x: {"signal": x.T, "tm": TIME},
    "time column": lambda x: {"data": np.vstack([TIME, x]).T},
    "a variable a lead": lambda x: dict(zip(LEADS, x, strict=True)) | {"fs": 500},
    "beat positions": lambda x: {"x": x, "fs": 500, "peaks": np.arange(30) * 33.0},
}


@pytest.mark.parametrize("version", SAVERS)
@pytest.mark.parametrize("layout", LAYOUTS)
def test_matlab(ecg, tmp_path, same, version, layout):
    SAVERS[version](tmp_path / "r.mat", LAYOUTS[layout](ecg.signals))
    assert "Doe" not in str(same(tmp_path / "r.mat").notes)


@pytest.mark.parametrize("version", SAVERS)
def test_matlab_refusals(ecg, tmp_path, refused, version):
    path, save = tmp_path / "r.mat", SAVERS[version]
    save(path, {"raw": ecg.signals, "s": {"filtered": ecg.signals}})
    refused(path, r"several variables.*raw \(12×1000\), s.filtered")
    save(path, {"name": "Doe", "fs": 500})
    refused(path, "no variable is a matrix")
    save(path, {"x": ecg.signals})
    refused(path, "--fs")
    path.write_bytes(path.read_bytes()[:-3000])
    refused(path, "shorter|cut short")


def test_a_signal_called_s_is_no_clock(ecg, tmp_path, same):
    savemat(tmp_path / "r.mat", {"s": ecg.signals[7], "t": TIME})
    same(tmp_path / "r.mat", Recording(ecg.signals[7], 500, ["ECG1"]))


@pytest.mark.parametrize("preamble", [0, 512])
def test_hdf5_that_matlab_did_not_write(ecg, tmp_path, same, preamble):
    with h5py.File(tmp_path / "r.mat", "w", userblock_size=preamble) as file:
        file["ecg"], file["fs"] = ecg.signals.T, 500
    same(tmp_path / "r.mat")


def test_hdf5_attributes_are_used(ecg, tmp_path, same):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file["ecg"], file["lead_names"] = ecg.signals[::-1] * 500, list(LEADS[::-1])
        file["ecg"].attrs["units"], file.attrs["sampling_rate"], file.attrs["patient"] = "2 uV", 500, "Doe"
    assert same(tmp_path / "r.h5", Recording(ecg.signals[::-1], 500, LEADS[::-1])).notes == ()


def test_a_gain_of_unknown_meaning_is_named(ecg, tmp_path, same):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file["ecg"], file["fs"], file["gain"] = ecg.signals * 200, 500, 200
    assert "gain was not applied" in same(tmp_path / "r.h5", units="5uV").notes[-1]


@pytest.mark.parametrize(("shape", "has_ids"), [((5, -1), True), ((5, -1, 1), True), ((30, -1, 1), False)])
def test_exams_of_one_lead_are_not_stacked_as_leads(ecg, tmp_path, same, refused, shape, has_ids):
    path, count = tmp_path / "exams.h5", shape[0]
    with h5py.File(path, "w") as file:
        file["tracings"] = np.outer(np.arange(1, count + 1) / 2, ecg.signals[7]).reshape(shape)
        file.update({"exam_id": np.arange(count) + 1} if has_ids else {})
    refused(path, f"holds {count} exams", fs=500)
    same(path, Recording(ecg.signals[7], 500, ["ECG1"]), fs=500, exam=2)


def test_ids_tell_twelve_exams_from_twelve_leads(ecg, tmp_path, refused):
    np.savez(tmp_path / "r.npz", tracings=[ecg.signals[:8].T] * 12, exam_id=np.arange(12))
    refused(tmp_path / "r.npz", "holds 12 exams")


@pytest.mark.parametrize("count", [1, 3, 40])
def test_hdf5_stack_of_exams(ecg, tmp_path, same, refused, count):
    path, ids = tmp_path / "exams.hdf5", np.random.default_rng(0).permutation(count) + 7000
    with h5py.File(path, "w") as file:
        file["tracings"], file["exam_id"] = [ecg.signals.T * (n + 1) / count for n in range(count)], ids
    if count == 1:
        same(path, fs=500)
    else:
        refused(path, f"holds {count} exams.*--exam and its exam_id", fs=500)
        refused(path, "no exam '1'", fs=500, exam=1)
    same(path, fs=500, exam=ids[-1])


@pytest.mark.parametrize("axes", [(0, 1, 2), (0, 2, 1), (1, 2, 0), (2, 1, 0)])
@pytest.mark.parametrize("kind", ["npy", "5", "7.3"])
def test_exams_by_number_along_either_end(ecg, tmp_path, same, refused, axes, kind):
    path = tmp_path / ("r.npy" if kind == "npy" else "r.mat")
    stack = np.transpose([0 * ecg.signals, ecg.signals, -ecg.signals], axes)
    np.save(path, stack) if kind == "npy" else SAVERS[kind](path, {"x": stack})
    refused(path, "3 exams.*from 1 to 3", fs=500)
    same(path, fs=500, exam=2)


def test_exams_in_groups_of_their_own(ecg, tmp_path, same, refused):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        for name, fs, sign in (("a", 250, -1), ("b", 500, 1)):
            file[f"{name}/signal"], file[f"{name}/fs"] = sign * ecg.signals, fs
        file["c"], file.attrs["units"] = [-ecg.signals, ecg.signals], "mV"
    refused(tmp_path / "r.h5", r"3 in all: a.signal \(12×1000\).*--exam")
    same(tmp_path / "r.h5", exam="b")
    refused(tmp_path / "r.h5", "2 exams.*after 'c:'", exam="c")
    same(tmp_path / "r.h5", exam="c:2", fs=500)


@pytest.mark.parametrize("version", ["4", "5"])
def test_labchart(ecg, tmp_path, same, version):
    starts = 1.0 + 1000 * np.arange(12)[:, None]
    variables = {"data": ecg.signals.ravel() / 1000, "datastart": starts, "dataend": starts + 999}
    variables |= {"samplerate": np.full((12, 1), 500.0), "unittextmap": np.full((12, 1), 2.0)}
    savemat(tmp_path / "r.mat", variables | {"titles": list(LEADS), "unittext": ["mV", "V"]}, format=version)
    assert same(tmp_path / "r.mat").notes == ()


def test_matlab_4(microvolts, tmp_path, same):
    savemat(tmp_path / "r.mat", {"val": microvolts}, format="4")
    same(tmp_path / "r.mat", fs=500)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: x,
        lambda x: x.T,
        lambda x: x.T.copy(),
        lambda x: x[None].astype(">f4"),
        lambda x: np.round(x * 1000).astype("i2"),
        lambda x: np.rec.fromarrays(x, names=LEADS),
    ],
)
def test_npy(ecg, tmp_path, same, change):
    np.save(tmp_path / "r.npy", change(ecg.signals))
    same(tmp_path / "r.npy", fs=500)


def test_npz(ecg, tmp_path, same):
    np.savez_compressed(tmp_path / "r.npz", x=ecg.signals[::-1], fs=500, leads=LEADS[::-1], units="mV")
    assert same(tmp_path / "r.npz", Recording(ecg.signals[::-1], 500, LEADS[::-1])).notes == ()


@pytest.mark.parametrize(
    ("array", "cause"),
    [
        (np.array([{"name": "Doe"}]), "pickled"),
        (np.zeros((3, 12, 100)), "3 exams"),
        (np.zeros((2, 3, 12, 100)), "one ECG"),
        (np.zeros((12, 100), complex), "real numbers"),
        (np.zeros((12, 0)), "no samples"),
        (np.zeros((300, 300), "i1"), "256 leads"),
    ],
)
def test_npy_refusals(tmp_path, refused, array, cause):
    np.save(tmp_path / "r.npy", array)
    refused(tmp_path / "r.npy", cause, fs=500)


def test_npy_that_claims_terabytes(tmp_path, refused):
    with (tmp_path / "r.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (12, 10**11)})
    refused(tmp_path / "r.npy", "shorter than its header", fs=500)
