import gzip
import io
import pickle
import sys

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from numpy.testing import assert_array_equal
from scipy.io import savemat

from swiptsim.datafiles.tables import Limits, read_table
from swiptsim.errors import InputError

CUBE = np.arange(40.0).reshape(5, 1, 4, 2) * (1 + 2j)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def h5py():
    return pytest.importorskip("h5py")


def numbers(path, label, **options):
    return read_table(path, **options)[0].column(label).numbers()


def test_slices_fit_the_shape_that_matlab_shows(path, h5py):
    savemat(path, {"H": CUBE}, appendmat=False)
    assert_array_equal(numbers(path, "H[1:, 0, 3, 1]"), CUBE[1:, 0, 3, 1])

    stored = np.rec.fromarrays([CUBE.T.real, CUBE.T.imag], names="real,imag")
    with h5py.File(path, "w", userblock_size=512) as file:
        file["run/H"] = stored
        file["note"] = np.uint16([104, 105])
        file["note"].attrs["MATLAB_class"] = np.bytes_("char")
    path.write_bytes(b"MATLAB 7.3" + path.read_bytes()[10:])
    assert_array_equal(numbers(path, "run.H[:, 0, 3, 1]"), CUBE[:, 0, 3, 1])
    with pytest.raises(InputError, match="holds objects"):
        numbers(path, "note")


@pytest.mark.parametrize(
    "label", ["H[:, 0]", "H[:, 0, :, 0]", "H[:, 0, 4, 0]", "H[9:, 0, 0, 0]", "H[::0,0,,0]"]
)
def test_slices_that_do_not_fit(path, label):
    savemat(path, {"H": CUBE}, appendmat=False)
    with pytest.raises(InputError, match=r"shape \(5, 1, 4, 2\)"):
        numbers(path, label)


def test_the_axis_of_a_matrix_can_be_chosen(path):
    savemat(path, {"H": [[1, 2, 3], [4, 5, 6]]}, appendmat=False)
    assert numbers(path, "1", axis="down").tolist() == [1, 4]
    assert numbers(path, "1", axis="across").tolist() == [1, 2, 3]


def test_hdf5_groups_records_and_netcdf_scaling(path, h5py, monkeypatch):
    with h5py.File(path, "w") as file:
        file["a/log"] = np.rec.fromarrays([[1, 2], [b"x", b"y"]], names="rssi,rx")
        file["a/h"] = [1j, 2]
        file["packed"] = np.int16([-100, -999])
        file["packed"].attrs.update({"scale_factor": [0.5], "_FillValue": [-999]})
    assert numbers(path, "/a/h").tolist() == [1j, 2]
    assert read_table(path)[0].column("a/log.rx").labels()[0] == ["x", "y"]
    assert_array_equal(numbers(path, "packed"), [-50, np.nan])
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(InputError, match="pip install h5py"):
        read_table(path)


@pytest.mark.parametrize("name", ["link", "soft", "storage", "virtual"])
def test_hdf5_never_reads_another_file(path, h5py, name):
    other = str(path.with_name("other"))
    with h5py.File(other, "w") as file:
        file["x"] = [1.0, 2.0]
    layout = h5py.VirtualLayout((2,), float)
    layout[:] = h5py.VirtualSource(other, "x", (2,))
    with h5py.File(path, "w") as file:
        file["own"] = [3, 4]
        file["link"] = h5py.ExternalLink(other, "x")
        file["soft"] = h5py.SoftLink("/link")
        file.create_dataset("storage", (2,), float, external=[(other, 0, 16)])
        file.create_virtual_dataset("virtual", layout)
    assert numbers(path, "own").tolist() == [3, 4]
    with pytest.raises(InputError, match="not followed"):
        numbers(path, name)


def test_a_huge_declared_shape_is_refused(path, h5py):
    with h5py.File(path, "w") as file:
        file.create_dataset("x", (10**6, 10**6, 4), float, chunks=(10, 10, 4))
    with pytest.raises(InputError, match="over the limit"):
        read_table(path)


def test_parquet_columns(path):
    frame = {
        "a.b": pd.array([1, None], "Int64"),
        "rx": pd.Categorical(["x", None]),
        "csi": [[1], [2]],
    }
    pd.DataFrame(frame | {"h": [{"re": 3.0, "im": 0.5}] * 2}).to_parquet(path)
    assert_array_equal(numbers(path, "a.b"), [1, np.nan])
    assert numbers(path, "h.im").tolist() == [0.5, 0.5]
    assert read_table(path)[0].column("rx").labels()[0] == ["x", ""]
    with pytest.raises(InputError, match="list in each cell"):
        numbers(path, "csi")


@pytest.mark.parametrize("limits", [Limits(rows=999), Limits(size=100_000)])
def test_parquet_limits(path, limits):
    pq.write_table(pa.table({"a": ["x" * 1000] * 1000}), path)
    with pytest.raises(InputError, match="over the limit"):
        numbers(path, "a", limits=limits)


def test_gzip_holds_any_format_within_the_limits(path):
    np.save(plain := io.BytesIO(), np.ones(1000))
    path.write_bytes(packed := gzip.compress(plain.getvalue()))
    assert numbers(path, None).tolist() == [1] * 1000
    with pytest.raises(InputError, match="over the limit"):
        read_table(path, limits=Limits(size=5000))
    path.write_bytes(packed[:-9])
    with pytest.raises(InputError, match="cut short"):
        read_table(path)
    path.write_bytes(gzip.compress(b" " * 10**7) * 1000)
    with pytest.raises(InputError, match="200 times its size"):
        read_table(path)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (pickle.dumps([1.0]), "pickle"),
        (b"\xd4\xc3\xb2\xa1\2\0", "packet capture"),
        (np.arange(1, 99, dtype=np.complex64).tobytes(), "numpy.fromfile"),
        (b'{"t": 1, "rssi": -50}\n', "JSON"),
        (b'id,csi\n1,"[3,-4]"\n2,"[5,6]"\n', "is a list"),
        (b"id,csi\n1,[3,-4,5]\n2,[5,6,7]\n", "lists in brackets"),
        (b"id,csi\n" + b"1,2\n" * 99 + b"\0\0", "line 101: binary"),
        (b"id,csi\n1,\x1b[31m2\n", "line 2: binary"),
    ],
    ids=range(8),
)
def test_other_files_are_named(path, content, message):
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        numbers(path, "csi")
