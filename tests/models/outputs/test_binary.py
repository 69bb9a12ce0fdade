"""Variables of binary files."""

import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
from scipy import io

from orchestrator.models.outputs import binary, raw_arrays
from tests.models.outputs.reading_support import read, reason, values

FIELD = np.arange(60.0).reshape(5, 4, 3) ** 1.5 - 100
TIME = np.array([0, 1, 2, 4, 8.0])


def netcdf3(path, version=1, records=None):
    with io.netcdf_file(path, "w", version=version) as file:
        for name, size in {"time": records, "y": 4, "x": 3}.items():
            file.createDimension(name, size)
        file.createVariable("time", "d", ("time",))[:] = TIME
        file.createVariable("T", "d", ("time", "y", "x"))[:] = FIELD


def hdf5(path, **options):
    with h5py.File(path, "w") as file:
        file["time"] = TIME
        file.create_dataset("T", data=FIELD, **options)


def matlab73(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in {"time": TIME[None], "T": FIELD}.items():
            file.create_dataset(name, data=array.T).attrs["MATLAB_class"] = np.bytes_("double")


WRITERS = {
    "a.h5": hdf5,
    "chunked.h5": lambda path: hdf5(path, compression="gzip", chunks=(2, 2, 2)),
    "records.nc": netcdf3,
    "fixed.nc": lambda path: netcdf3(path, version=2, records=5),
    "a.npz": lambda path: np.savez(path, T=np.asfortranarray(FIELD), time=TIME),
    "packed.npz": lambda path: np.savez_compressed(path, T=FIELD.astype(">f8"), time=TIME),
    "a.mat": lambda path: io.savemat(path, {"T": FIELD, "time": TIME}, do_compression=True),
    "v73.mat": matlab73,
}
INDICES = ["[:, 1, 2]", "[-1]", "[..., 0]", "[3, ::-2]", "[1:4:2, [3, 0], 1]", "[0, 0, 0]", ""]
INDICES += ["[1, :, [2, 0]]"]  # numpy puts this list's dimension first


@pytest.mark.parametrize("name", WRITERS)
def test_every_format_gives_what_numpy_would(tmp_path, monkeypatch, name):
    monkeypatch.setattr(binary, "_BLOCK_VALUES", 7)
    monkeypatch.setattr(raw_arrays, "_LARGEST_READ", 40)
    WRITERS[name](tmp_path / name)
    for index in INDICES:
        expected = np.ravel(eval(f"FIELD{index}"))
        assert values("", tmp_path, file=name, key=f"T{index}") == expected.tolist()
    for how, expected in {"mean": FIELD.mean(), "min": -100, "last": FIELD.max()}.items():
        assert values("", tmp_path, file=name, key="T", reduce=how) == pytest.approx([expected])
    curve = read("", tmp_path, file=name, key="T[:, 0, 0]", axis="time").outcome
    assert curve.axes["y"].tolist() == TIME.tolist()
    assert values("", tmp_path, file=name, key="time[3]") == [4]

    listed = reason("", tmp_path, file=name, key="temp").partition("It has: ")[2]
    assert sorted(listed.rstrip(".").split(", ")) == ["T", "time"]
    assert "does not fit the shape (5, 4, 3)" in reason("", tmp_path, file=name, key="T[5]")
    assert "is no curve" in reason("", tmp_path, file=name, key="T", axis="time")
    assert "has 5 positions" in reason("", tmp_path, file=name, key="T[1:, 0, 0]", axis="time")
    data = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(data[: len(data) // 2])
    assert "cannot be read" in reason("", tmp_path, file=name, key="T")


def test_text_under_a_binary_name_is_not_taken_for_json(tmp_path):
    (tmp_path / "a.mat").write_text("# name: T\n# type: scalar\n3\n")
    assert "no binary format" in reason("", tmp_path, file="a.mat", key="T")


def test_an_npy_file_takes_the_index_alone(tmp_path):
    np.save(tmp_path / "a.npy", np.column_stack([TIME, TIME**2]))
    assert values("", tmp_path, file="a.npy", reduce="max") == [64]
    assert values("", tmp_path, file="a.npy", key=[3, 1]) == [16]
    assert values("", tmp_path, file="a.npy", key="[:, 1]", axis="[:, 0]", at=3) == [10]
    assert "its key is an index" in reason("", tmp_path, file="a.npy", key="T")


def test_groups_and_structs_have_paths(tmp_path):
    io.savemat(tmp_path / "s.mat", {"out": {"peak": 2.5, "name": "x", "t": TIME}})
    io.savemat(tmp_path / "v4.mat", {"v": TIME}, format="4")
    with h5py.File(tmp_path / "g.h5", "w") as file:
        file["out/peak"] = 3.5
    assert values("", tmp_path, file="s.mat", key="out.peak") == [2.5]
    assert values("", tmp_path, file="s.mat", key="out.t[-1]") == [8]
    assert "read it with 'key'" in reason("", tmp_path, file="s.mat", column=2)
    assert values("", tmp_path, file="v4.mat", key="v") == TIME.tolist()
    assert values("", tmp_path, file="g.h5", key="/out/peak") == [3.5]
    assert "It has: peak, name" in reason("", tmp_path, file="s.mat", key="out")
    assert "not real numbers" in reason("", tmp_path, file="s.mat", key="out.name")
    assert "It has: out/peak" in reason("", tmp_path, file="g.h5", key="out")


@pytest.mark.parametrize(
    "limits", [{"valid_range": [0, 0.1]}, {"valid_min": 0.0, "valid_max": 0.1}]
)
def test_values_outside_the_valid_range_are_missing(tmp_path, limits):
    with h5py.File(tmp_path / "a.nc", "w") as file:
        file.create_dataset("v", data=np.array([0, 0.1, -1, 7], "f4")).attrs.update(limits)
        file.create_dataset("packed", data=[5]).attrs.update(limits | {"scale_factor": 0.01})
    assert values("", tmp_path, file="a.nc", key="v[:2]") == pytest.approx([0, 0.1])
    assert values("", tmp_path, file="a.nc", key="packed") == [0.05]
    for outside in ("v[2]", "v[3]"):
        assert "missing" in reason("", tmp_path, file="a.nc", key=outside)


def test_fill_values_are_missing_and_scale_factors_apply(tmp_path):
    stored = np.array([10, -999, 30], dtype="i2")
    attributes = {"_FillValue": np.int16(-999), "scale_factor": 0.5, "add_offset": 100.0}
    with h5py.File(tmp_path / "4.nc", "w") as file:
        file.create_dataset("v", data=stored).attrs.update(attributes)
        file.create_dataset("unwritten", (2,), "f4", fillvalue=9.969209968386869e36)
    with io.netcdf_file(tmp_path / "3.nc", "w") as file:
        file.createDimension("n", 3)
        variable = file.createVariable("v", "h", ("n",))
        variable[:] = stored
        for key, value in attributes.items():
            setattr(variable, key, value)
        file.createVariable("unwritten", "f", ("n",))[:] = 9.969209968386869e36
    for name in ("3.nc", "4.nc"):
        assert values("", tmp_path, file=name, key="v[::2]") == [105, 115]
        assert "missing" in reason("", tmp_path, file=name, key="v", reduce="min")
        assert "missing" in reason("", tmp_path, file=name, key="unwritten[0]")


def test_nothing_is_unpickled(tmp_path, monkeypatch):
    np.save(tmp_path / "o.npy", np.array([{"a": 1}]))
    np.savez(tmp_path / "o.npz", objects=np.array([{"a": 1}]), plain=[2])
    monkeypatch.delattr(pickle, "load")
    assert "pickled" in reason("", tmp_path, file="o.npy")
    assert "pickled" in reason("", tmp_path, file="o.npz", key="objects")
    assert values("", tmp_path, file="o.npz", key="plain") == [2]


def test_a_large_variable_is_never_held_whole(tmp_path, monkeypatch):
    monkeypatch.setattr(binary, "_BLOCK_VALUES", 10_000)
    np.save(tmp_path / "big.npy", np.ones((100, 20_000)))
    tracemalloc.start()
    assert values("", tmp_path, file="big.npy", reduce="sum") == [2_000_000]
    assert values("", tmp_path, file="big.npy", key="[:, 7]") == [1] * 100
    assert "positions" in reason("", tmp_path, file="big.npy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4_000_000  # of 16,000,000


def test_json_is_read_under_the_name_of_a_binary_file(tmp_path):
    (tmp_path / "steel.mat").write_text('{"modulus": 210}')
    assert values("", tmp_path, file="steel.mat", key="modulus") == [210]
