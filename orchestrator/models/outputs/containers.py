"""The binary formats, each opened as a mapping from names to variables. Nothing is unpickled."""

import contextlib
import math
import os
import zipfile
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any, BinaryIO

import numpy as np

from orchestrator.core.errors import listing
from orchestrator.models.outcome import RunFailed
from orchestrator.models.outputs.raw_arrays import RawArray

MAX_MATLAB_VALUES = 25_000_000  # scipy reads a variable of the older .mat formats whole
ATTRIBUTES = (
    *("_FillValue", "missing_value", "valid_min", "valid_max", "valid_range"),
    *("scale_factor", "add_offset", "_Unsigned"),
)
# What NetCDF leaves where nothing was written, unless a variable names its own fill value.
_NETCDF_FILLS = {
    "i2": -32767,
    "i4": -2147483647,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}


@dataclass(frozen=True)
class Variable:
    array: Any  # has `shape` and `dtype`, and takes a tuple of slices
    attributes: Mapping[str, Any] = field(default_factory=dict)
    is_matlab: bool = False  # then a vector has two dimensions
    is_transposed: bool = False  # the file holds the dimensions in reverse


Variables = Mapping[str, Callable[[], Variable]]
Opener = Callable[[BinaryIO], contextlib.AbstractContextManager[Variables]]


@contextlib.contextmanager
def open_npy(file: BinaryIO) -> Iterator[Variables]:
    yield {"": partial(_npy_variable, file, os.fstat(file.fileno()).st_size)}


@contextlib.contextmanager
def open_npz(file: BinaryIO) -> Iterator[Variables]:
    with zipfile.ZipFile(file) as archive, contextlib.ExitStack() as members:

        def variable(member: zipfile.ZipInfo) -> Variable:
            return _npy_variable(members.enter_context(archive.open(member)), member.file_size)

        yield {m.filename.removesuffix(".npy"): partial(variable, m) for m in archive.infolist()}


def _npy_variable(file: IO[bytes], size: int) -> Variable:
    file.seek(0)
    is_first_version = np.lib.format.read_magic(file) == (1, 0)
    formats = np.lib.format
    read_header = (
        formats.read_array_header_1_0 if is_first_version else formats.read_array_header_2_0
    )
    shape, is_fortran, dtype = read_header(file)
    if dtype.hasobject:
        raise RunFailed("it holds pickled objects, which are never loaded: save plain numbers")
    if size < file.tell() + math.prod(shape) * dtype.itemsize:
        raise EOFError("it is cut short")
    inner = [shape[:at] if is_fortran else shape[at + 1 :] for at in range(len(shape))]
    strides = tuple(dtype.itemsize * math.prod(sizes) for sizes in inner)
    return Variable(RawArray(file, file.tell(), dtype, shape, strides))


@contextlib.contextmanager
def open_netcdf3(file: BinaryIO) -> Iterator[Variables]:
    """scipy maps the file and so tells where each variable lies. No value is read through it."""
    from scipy.io import netcdf_file

    file.seek(0)
    if file.read(4) == b"CDF\x05":
        raise RunFailed("the CDF-5 form of NetCDF is not read: convert it with `nccopy -k nc4`")
    with netcdf_file(file.name, mmap=True) as dataset:
        found = {name: _netcdf3_variable(file, each) for name, each in dataset.variables.items()}
    yield {name: partial(found.__getitem__, name) for name in found}


def _netcdf3_variable(file: BinaryIO, variable: Any) -> Variable:
    data = whole_file = variable.data
    while isinstance(whole_file.base, np.ndarray):
        whole_file = whole_file.base
    offset = data.ctypes.data - whole_file.ctypes.data
    attributes: dict[str, Any] = {"_FillValue": _NETCDF_FILLS.get(data.dtype.str[1:], [])}
    attributes |= {key: getattr(variable, key) for key in ATTRIBUTES if hasattr(variable, key)}
    return Variable(RawArray(file, offset, data.dtype, data.shape, data.strides), attributes)


@contextlib.contextmanager
def open_hdf5(file: BinaryIO) -> Iterator[Variables]:
    """NetCDF 4 and MATLAB 7.3 are HDF5 too."""
    import h5py

    with h5py.File(file.name, "r", locking=False) as root:
        yield _Datasets(root)


class _Datasets(Mapping[str, Callable[[], Variable]]):
    """A file may have a great many, so they are only listed for a message."""

    def __init__(self, root: Any) -> None:
        self._root = root

    def __getitem__(self, name: str) -> Callable[[], Variable]:
        for path in (name, name.replace(".", "/")):  # a field of a MATLAB struct
            if path and _is_variable(dataset := self._root.get(path)):
                return partial(_hdf5_variable, dataset)
        raise KeyError(name)

    def __iter__(self) -> Iterator[str]:
        names: list[str] = []
        self._root.visit(names.append)
        return (name for name in names if not name.startswith("#") and name in self)

    def __len__(self) -> int:
        return sum(1 for _ in self)


def _is_variable(item: Any) -> bool:
    """NetCDF 4 stores a bare dimension as a dataset of zeros."""
    is_dataset = getattr(item, "shape", None) is not None
    return is_dataset and "not a netCDF variable" not in str(item.attrs.get("NAME"))


def _hdf5_variable(dataset: Any) -> Variable:
    attributes = {key: dataset.attrs[key] for key in ATTRIBUTES if key in dataset.attrs}
    # HDF5's own fill value is 0 unless it was set, and every value of a byte is in use.
    if dataset.dtype.kind in "iuf" and dataset.dtype.itemsize > 1 and dataset.fillvalue:
        attributes.setdefault("_FillValue", dataset.fillvalue)
    matlab_class = dataset.attrs.get("MATLAB_class")
    if matlab_class == b"char" or dataset.attrs.get("MATLAB_empty"):
        raise RunFailed("it holds no numbers")
    is_matlab = matlab_class is not None
    return Variable(dataset, attributes, is_matlab, is_transposed=is_matlab)


@contextlib.contextmanager
def open_matlab(file: BinaryIO) -> Iterator[Variables]:
    from scipy.io import whosmat

    file.seek(0)
    yield _MatlabVariables(file, {name: shape for name, shape, _ in whosmat(file)})


class _MatlabVariables(dict[str, Callable[[], Variable]]):
    """Also knows `result.stress`, a field of a struct."""

    def __init__(self, file: BinaryIO, shapes: Mapping[str, tuple[int, ...]]) -> None:
        super().__init__({name: partial(self._load, name) for name in shapes})
        self._file, self._shapes = file, shapes

    def __missing__(self, path: str) -> Callable[[], Variable]:
        if path.partition(".")[0] not in self._shapes or "[" in path:
            raise KeyError(path)
        return partial(self._load, path)

    def _load(self, path: str) -> Variable:
        from scipy.io import loadmat

        name, *fields = path.split(".")
        file_values = os.fstat(self._file.fileno()).st_size // 8
        if (file_values if fields else math.prod(self._shapes[name])) > MAX_MATLAB_VALUES:
            raise RunFailed(
                f"it has over {MAX_MATLAB_VALUES:,} values, and this form of .mat file cannot be "
                "read in parts: save it with -v7.3"
            )
        self._file.seek(0)
        array = loadmat(self._file, variable_names=[name])[name]
        while known := array.dtype.names:
            if not fields or fields[0] not in known or array.size != 1:
                raise RunFailed(f"name a field, as in {name}.{known[0]}. It has: {listing(known)}.")
            array = array[fields.pop(0)].item()
        if fields or not isinstance(array, np.ndarray):
            raise RunFailed("it is no plain array")
        return Variable(array, is_matlab=True)
