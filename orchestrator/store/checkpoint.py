"""campaign.h5, whose layout docs/checkpoint.md describes."""

import io
import json
from dataclasses import asdict
from pathlib import Path
from typing import Any
from urllib.parse import quote

import h5py
import numpy as np
import scipy

import orchestrator
from orchestrator.core.errors import ConfigError
from orchestrator.core.files import replace_atomically
from orchestrator.methods.base import Round
from orchestrator.models.outcome import Failure
from orchestrator.store.ledger import Ledger, Shape
from orchestrator.store.saved import Saved, Stage, Summary

FORMAT = 1
_CHUNK_BYTES = 1_000_000
_DESCRIPTION = ("identity", "config", "fingerprint", "changes", "names", "reasked")


def write(path: Path, saved: Saved) -> None:
    # HDF5 survives neither a kill nor a full disk while it writes, so it only sees memory.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:  # checksums its metadata
        file.attrs["format"] = FORMAT
        file.attrs["written_by"] = np.bytes_(
            ", ".join(f"{part.__name__} {part.__version__}" for part in (orchestrator, np, scipy))
        )
        _put_json(file, "campaign", {key: getattr(saved, key) for key in _DESCRIPTION})
        _put_json(file, "results", saved.results)
        _write_runs(file.create_group("runs"), saved.ledger)
        rounds = file.create_group("rounds")
        for number, stage in enumerate(saved.stages, 1):
            _write_stage(rounds.create_group(str(number)), stage)
    with replace_atomically(path) as target:
        target.write(image.getbuffer())


def read(path: Path) -> Saved:
    with path.open("rb") as stream:  # through Python, so that HDF5 takes no lock
        try:
            with h5py.File(stream, "r") as file:
                version = int(file.attrs["format"])
                saved = _read(file) if version <= FORMAT else None
        except (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError) as error:
            raise ConfigError(
                f"{path} is damaged, or is not a campaign ({error}). Nothing was changed. "
                "Restore it from a copy, or pass --restart to move it aside and begin again."
            ) from None
    if saved is None:
        raise ConfigError(
            f"{path} has format {version}, and this orchestrator reads up to {FORMAT}: upgrade it."
        )
    return saved


def _write_runs(group: Any, ledger: Ledger) -> None:
    group.attrs["settled"] = ledger.settled
    _put(group, "inputs", ledger.values)
    _put(group, "records", ledger.records)
    for name, table in ledger.outputs.items():
        _put(group, f"outputs/{_link_name(name)}", table[:, 0] if table.shape[1] == 1 else table)
    _put_json(group, "failures", [asdict(failure) for failure in ledger.failures])
    shapes = [
        {"lengths": shape.lengths, "axes": {k: axis.tolist() for k, axis in shape.axes.items()}}
        for shape in ledger.shapes
    ]
    _put_json(group, "shapes", shapes)


def _write_stage(group: Any, stage: Stage) -> None:
    group.attrs["refines"] = stage.round.refines
    _put(group, "points", stage.round.points)
    _put(group, "run_id", stage.run_ids)
    _put(group, "fair", stage.fair)
    for name, array in stage.round.layout.items():
        _put(group, f"layout/{name}", np.asarray(array))
    if stage.summary:
        _put(group, "indices", stage.summary.indices)
        group.attrs["conclusive"] = stage.summary.conclusive
        group.attrs["basis"] = np.bytes_(stage.summary.basis)


def _read(file: Any) -> Saved:
    description, runs = _get_json(file, "campaign"), file["runs"]
    outputs = {
        name: runs["outputs"][_link_name(name)][()] for name in description["names"]["outputs"]
    }
    ledger = Ledger(
        runs["inputs"][()],
        runs["records"][()],
        {name: table if table.ndim == 2 else table[:, None] for name, table in outputs.items()},
        [Failure(**failure) for failure in _get_json(runs, "failures")],
        [
            Shape(shape["lengths"], {k: np.array(axis) for k, axis in shape["axes"].items()})
            for shape in _get_json(runs, "shapes")
        ],
        bool(runs.attrs["settled"]),
    )
    rounds = file["rounds"]
    stages = [_read_stage(rounds[str(number + 1)]) for number in range(len(rounds))]
    return Saved(**description, ledger=ledger, stages=stages, results=_get_json(file, "results"))


def _read_stage(group: Any) -> Stage:
    layout = {name: data[()] for name, data in group["layout"].items()} if "layout" in group else {}
    round_ = Round(group["points"][()], layout, bool(group.attrs["refines"]))
    stage = Stage(round_, group["run_id"][()], group["fair"][()])
    if "indices" in group:
        conclusive, basis = bool(group.attrs["conclusive"]), group.attrs["basis"].decode()
        stage.summary = Summary(group["indices"][()], conclusive, basis)
    return stage


def _put(group: Any, name: str, array: Any, **filters: Any) -> None:
    if not array.size or not array.ndim:
        group[name] = array
        return
    pieces = -(-array.nbytes // _CHUNK_BYTES)
    chunks = (-(-len(array) // pieces), *array.shape[1:])
    # The checksum turns a flipped bit into an error instead of a wrong number.
    group.create_dataset(name, data=array, chunks=chunks, fletcher32=True, **filters)


def _put_json(group: Any, name: str, value: Any) -> None:
    text = json.dumps(value, allow_nan=False).encode()
    _put(group, name, np.array([text]), compression="gzip", compression_opts=1)


def _get_json(group: Any, name: str) -> Any:
    return json.loads(group[name][()][0])


def _link_name(name: str) -> str:
    """HDF5 takes a slash, or a lone dot, for part of a path."""
    return "%2E" if name == "." else "".join(quote(c, safe="") if c in "/%" else c for c in name)
