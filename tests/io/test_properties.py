"""No array, lead list, text or damaged file gives anything but a sound record or a one-line InputError."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

from afsep import InputError, Recording
from afsep.io import read, write
from afsep.leads import STANDARD_LEADS

pytestmark = pytest.mark.filterwarnings("error")

NAMES = st.sampled_from([*STANDARD_LEADS, "time", "t (ms)", "mV", "Resp", "index", ""]) | st.text(max_size=6)
LEAD_LISTS = st.lists(NAMES, max_size=4) | st.lists(st.integers() | st.none(), max_size=2) | st.text() | st.none()
RATES = st.sampled_from([500, 977.5, "500", "fast", None, 10**400]) | st.floats()
ARRAYS = arrays.arrays(
    arrays.floating_dtypes() | arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0, max_side=4)
) | arrays.arrays(float, st.tuples(st.integers(1, 3), st.integers(20, 60)))
CELLS = st.floats().map(str) | st.integers(-2000, 2000).map(str) | st.sampled_from(["", "1,5", '"', "0:01.5"]) | NAMES
UNFORESEEN = "cut short or faulty"  # the answer to an error that no check foresaw, which a whole file must not get


def sound_or_refused(make):
    try:
        record = make()
    except InputError as error:
        lines = str(error).splitlines()
    else:
        assert record.signals.shape == (len(record.leads), record.n_samples)
        assert record.n_samples > 0
        assert 50 <= record.fs <= 32_000
        assert not np.isinf(record.signals).any()
        return ""
    assert len(lines) == 1
    return lines[0]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


@settings(max_examples=60)
@given(ARRAYS | st.lists(st.lists(st.floats() | st.none() | st.text(max_size=1), max_size=3)), RATES, LEAD_LISTS)
def test_any_arguments(signals, fs, leads):
    sound_or_refused(lambda: Recording(signals, fs, leads))


@settings(max_examples=100)
@given(ARRAYS, st.just(500) | RATES, st.none() | LEAD_LISTS, st.sampled_from([None, "mV", "x", 3]))
def test_any_saved_array(folder, array, fs, leads, units):
    np.save(folder / "r.npy", array)
    assert UNFORESEEN not in sound_or_refused(lambda: read(folder / "r.npy", fs=fs, leads=leads, units=units))


@settings(max_examples=150)
@given(st.lists(st.lists(CELLS, max_size=4), max_size=6), st.sampled_from(",;\t "), st.integers(0, 40), st.data())
def test_any_csv_text(folder, odd_rows, delimiter, length, data):
    rows = [[f"{n / 500}", f"{np.sin(n):.2f}", f"{n % 3}"] for n in range(length)]
    for row in odd_rows:
        rows.insert(data.draw(st.just(0) | st.integers(0, len(rows))), row)
    (folder / "r.csv").write_bytes("\n".join(map(delimiter.join, rows)).encode())
    assert UNFORESEEN not in sound_or_refused(
        lambda: read(folder / "r.csv", fs=data.draw(st.sampled_from([None, 500])))
    )


@pytest.mark.parametrize("format", ["wfdb", "csv", "edf", "mat"])
def test_any_damage_to_a_header(ecg, folder, format):
    path = write(Recording(ecg.signals[:3, :200], 500, ecg.leads[:3]), folder / "damaged", format)[0]
    whole, rng = np.frombuffer(path.read_bytes(), "u1"), np.random.default_rng(0)
    for _ in range(60):
        data = whole.copy()
        data[rng.integers(0, min(len(data), 1300), 3)] = rng.choice(list(b"\0\xff-. 0919e\n"), 3)
        path.write_bytes(data.tobytes())
        sound_or_refused(lambda: read(path))
