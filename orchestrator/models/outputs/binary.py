"""An output in a binary file: a variable or a slice of it, read in blocks."""

import contextlib
import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from orchestrator.config.outputs import Output
from orchestrator.config.variable_keys import IndexItem, parse_key
from orchestrator.core.arrays import Floats, Mask
from orchestrator.core.errors import listing
from orchestrator.models.outcome import RunFailed
from orchestrator.models.outputs import containers
from orchestrator.models.outputs.containers import Opener, Variable, Variables
from orchestrator.models.outputs.found import Found, counted

MAX_CURVE_VALUES = 10_000_000  # a vector with an axis is held whole
_BLOCK_VALUES = 2**21
_HDF5 = b"\x89HDF\r\n\x1a\n"
_HDF5_STARTS = (0, 512, 1024, 2048)  # a block of the user's may come first

Selection = list[range | list[int]]  # the positions that are taken in each dimension


def opener_for(file: BinaryIO, source: str) -> Opener | None:
    """By the file's first bytes, whatever its name. None for text."""
    file.seek(0)
    head = file.read(_HDF5_STARTS[-1] + len(_HDF5))
    if any(head.startswith(_HDF5, start) for start in _HDF5_STARTS):
        return containers.open_hdf5
    if head.startswith((b"CDF\x01", b"CDF\x02", b"CDF\x05")):
        return containers.open_netcdf3
    if head.startswith(b"\x93NUMPY"):
        return containers.open_npy
    if head.startswith(b"PK\x03\x04"):
        return containers.open_npz
    is_version_4 = source.lower().endswith(".mat") and b"\0" in head[:4]  # it has no mark
    return containers.open_matlab if head.startswith(b"MATLAB 5.0") or is_version_4 else None


@contextlib.contextmanager
def read_variable(opener: Opener, file: BinaryIO, spec: Output, source: str) -> Iterator[Found]:
    if spec.after is not None or spec.before is not None:
        raise RunFailed(f"{source} is binary, and 'after' and 'before' are for text")
    try:
        with opener(file) as variables:
            values = _Slice(variables, spec.key or "", source)
            axis = None
            if spec.axis is not None:
                values.check_is_curve()
                positions = _Slice(variables, str(spec.axis), source)
                positions.check_is_curve()
                axis = np.concatenate(list(positions.blocks()))
            yield Found(values.blocks(), values.evidence, axis)
    except (RunFailed, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise RunFailed(f"{source} cannot be read: {str(error)[:200]}") from None


class _Slice:
    """The part of one variable that a key names."""

    def __init__(self, variables: Variables, key: str, source: str) -> None:
        name, index = _name_and_index(variables, key, source)
        self.what = f"'{key}' in {source}" if key else source
        try:
            self.variable: Variable = variables[name]()
        except RunFailed as failed:
            raise RunFailed(f"{self.what}: {failed}") from None
        array = self.variable.array
        if array.dtype.names:
            raise RunFailed(f"{self.what} holds records: save each field as an array of its own")
        if array.dtype.kind not in "biuf":
            raise RunFailed(f"{self.what} holds {array.dtype.name}, not real numbers")
        self.shape = array.shape[::-1] if self.variable.is_transposed else array.shape
        if self.variable.is_matlab and len(index) == 1 and self.shape[:-1] == (1,):
            index = (0, *index)  # one index runs along a row vector, as in MATLAB
        self.selection = self._select(index)
        # numpy puts a list's dimension first when a slice parts it from a whole number.
        picks = [at for at, item in enumerate(index) if isinstance(item, int | list)]
        self.is_list_first = bool(picks) and picks[-1] - picks[0] >= len(picks)
        self.size = math.prod(map(len, self.selection))

    @property
    def evidence(self) -> str:
        return f"{self.what}, {counted(self.size, 'value', 'values')} of the shape {self.shape}"

    def check_is_curve(self) -> None:
        if sum(len(taken) > 1 for taken in self.selection) > 1:
            raise RunFailed(
                f"{self.what} is no curve, since the variable has the shape {self.shape}: leave "
                "one dimension with an index, as in 'T[:, 0]'"
            )
        if self.size > MAX_CURVE_VALUES:
            raise RunFailed(
                f"{self.what} has over {MAX_CURVE_VALUES:,} values, the limit with an axis: thin "
                "both with an index such as [::10]"
            )

    def blocks(self) -> Iterator[Floats]:
        if not self.size:
            raise RunFailed(f"{self.what} is empty: the variable has the shape {self.shape}")
        for selection in _along_list(self.selection) if self.is_list_first else [self.selection]:
            for part in _in_blocks(selection):
                yield _physical(self._read(part).ravel(), self.variable)

    def _select(self, index: Sequence[IndexItem]) -> Selection:
        at = index.index(...) if ... in index else len(index)
        before, after = index[:at], index[at + 1 :]
        free = len(self.shape) - len(before) - len(after)
        try:
            items = zip([*before, *[slice(None)] * free, *after], self.shape, strict=True)
            return [_taken(item, range(size)) for item, size in items]
        except (IndexError, ValueError):
            raise RunFailed(
                f"{self.what}: the index does not fit the shape {self.shape}. It counts from 0"
            ) from None

    def _read(self, selection: Selection) -> NDArray[Any]:
        cuts, backward = [], []
        for at, taken in enumerate(selection):
            if isinstance(taken, list):
                return np.concatenate(list(map(self._read, _along_list(selection))), axis=at)
            cuts.append(
                slice(min(taken[0], taken[-1]), max(taken[0], taken[-1]) + 1, abs(taken.step))
            )
            backward += [at] if taken.step < 0 else []
        if self.variable.is_transposed:
            return np.flip(self.variable.array[tuple(cuts[::-1])].T, tuple(backward))
        return np.flip(self.variable.array[tuple(cuts)], tuple(backward))


def _name_and_index(variables: Variables, key: str, source: str) -> tuple[str, Sequence[IndexItem]]:
    if _has(variables, key):  # a name may itself hold brackets
        return key, ()
    is_bare_index = _has(variables, "") and not key.strip().endswith("]")
    try:
        parsed = parse_key(f"[{key}]" if is_bare_index and not key.isidentifier() else key)
    except ValueError as error:
        raise RunFailed(str(error)) from None
    if _has(variables, parsed.name):
        return parsed.name, parsed.index
    if _has(variables, ""):
        raise RunFailed(
            f"{source} holds one array with no name: its key is an index, as in '[:, 4]'"
        )
    problem = f"has no variable '{parsed.name}'" if parsed.name else "needs a 'key'"
    raise RunFailed(f"{source} {problem}. It has: {listing(variables, most=40) or 'none'}.")


def _has(variables: Variables, name: str) -> bool:
    try:
        return variables[name] is not None
    except KeyError:
        return False


def _taken(item: Any, positions: range) -> range | list[int]:
    if isinstance(item, slice):
        return positions[item]
    if isinstance(item, list):
        return [positions[each] for each in item]
    return range(positions[item], positions[item] + 1)


def _along_list(selection: Selection) -> list[Selection]:
    """One selection for each entry of its list, if it has one."""
    for at, taken in enumerate(selection):
        if isinstance(taken, list):
            return [[*selection[:at], range(n, n + 1), *selection[at + 1 :]] for n in taken]
    return [selection]


def _in_blocks(selection: Selection) -> Iterator[Selection]:
    """Halves the outermost dimension until each part is small, which keeps the values' order."""
    if math.prod(map(len, selection)) <= _BLOCK_VALUES:
        yield selection
        return
    at, taken = next((at, taken) for at, taken in enumerate(selection) if len(taken) > 1)
    for half in (taken[: len(taken) // 2], taken[len(taken) // 2 :]):
        yield from _in_blocks([*selection[:at], half, *selection[at + 1 :]])


def _physical(stored: NDArray[Any], variable: Variable) -> Floats:
    """NaN for fill and invalid values, and the rest scaled, by the conventions of NetCDF."""
    attributes = variable.attributes
    missing = np.zeros(len(stored), dtype=bool)
    for key in ("_FillValue", "missing_value"):
        marks = np.array(attributes.get(key, []), dtype=float)
        # A mark written in double precision means the single-precision value nearest to it.
        missing |= np.isin(
            stored, marks.astype(stored.dtype) if stored.dtype.kind == "f" else marks
        )
    if stored.dtype.kind == "i" and attributes.get("_Unsigned") in ("true", b"true"):
        stored = stored.astype(f"u{stored.dtype.itemsize}")
    else:
        missing |= _is_invalid(stored, attributes)
    values = stored.astype(float)
    values *= np.array(attributes.get("scale_factor", 1), dtype=float).item()
    values += np.array(attributes.get("add_offset", 0), dtype=float).item()
    values[missing] = np.nan
    return values


def _is_invalid(stored: NDArray[Any], attributes: Mapping[str, Any]) -> Mask:
    """A range of another type than the variable's may be in other units, and is passed over."""
    limits = attributes.get("valid_min"), attributes.get("valid_max")
    if np.size(attributes.get("valid_range", [])) == 2:
        limits = attributes["valid_range"]
    invalid = np.zeros(len(stored), dtype=bool)
    for limit, is_past in zip(map(np.asarray, limits), (np.less, np.greater), strict=True):
        if limit.dtype.kind == stored.dtype.kind and limit.size == 1:
            invalid |= is_past(stored, limit.item())  # a plain float takes the variable's precision
    return invalid
