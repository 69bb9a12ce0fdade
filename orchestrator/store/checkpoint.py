"""campaign.h5, whose layout docs/checkpoint.md describes."""

import io
import json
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
from orchestrator.store import migrations, serialisers
from orchestrator.store.ledger import Ledger
from orchestrator.store.reused import read_reused, write_reused
from orchestrator.store.state import FORMAT, CampaignState, RoundIndices, RoundRecord

_CHUNK_BYTES = 1_000_000


def write(path: Path, state: CampaignState) -> None:
    assert state.results
    # HDF5 survives neither a kill nor a full disk while it writes, so it only sees memory.
    image = io.BytesIO()
    with h5py.File(image, "w", libver=("v110", "v110")) as file:  # checksums its metadata
        file.attrs["format"] = FORMAT
        file.attrs["written_by"] = np.bytes_(
            ", ".join(f"{part.__name__} {part.__version__}" for part in (orchestrator, np, scipy))
        )
        _put_json(file, "campaign", serialisers.dump_description(state))
        _put_json(file, "results", state.results.to_dict())
        _write_runs(file.create_group("runs"), state.ledger)
        write_reused(file, state.reused, _put)
        rounds = file.create_group("rounds")
        for number, round_ in enumerate(state.rounds, 1):
            _write_round(rounds.create_group(str(number)), round_)
    with replace_atomically(path) as target:
        target.write(image.getbuffer())


def read(path: Path) -> CampaignState:
    with path.open("rb") as stream:  # through Python, so that HDF5 takes no lock
        try:
            with h5py.File(stream, "r") as file:
                version = int(file.attrs["format"])
                state = _read(file, version) if version <= FORMAT else None
        except (OSError, RuntimeError, LookupError, ValueError, TypeError, OverflowError) as error:
            raise ConfigError(
                f"{path} is damaged, or is not a campaign ({error}). Nothing was changed. "
                "Restore it from a copy, or pass --restart to move it aside and begin again."
            ) from None
    if state is None:
        raise ConfigError(
            f"{path} has format {version}, and this orchestrator reads up to {FORMAT}: upgrade it."
        )
    return state


def _write_runs(group: Any, ledger: Ledger) -> None:
    group.attrs["settled"] = ledger.settled
    _put(group, "inputs", ledger.values)
    _put(group, "records", ledger.records)
    for name, table in ledger.outputs.items():
        _put(group, f"outputs/{_link_name(name)}", table[:, 0] if table.shape[1] == 1 else table)
    _put_json(group, "failures", list(map(serialisers.dump_failure, ledger.failures)))
    _put_json(group, "findings", [finding.to_dict() for finding in ledger.findings])
    _put_json(group, "shapes", list(map(serialisers.dump_shape, ledger.shapes)))


def _write_round(group: Any, round_: RoundRecord) -> None:
    group.attrs["refines"] = round_.design.refines
    _put(group, "points", round_.design.points)
    _put(group, "run_id", round_.run_ids)
    _put(group, "fair", round_.fair)
    for name, array in round_.design.layout.items():
        _put(group, f"layout/{name}", np.asarray(array))
    if round_.indices:
        _put(group, "indices", round_.indices.table)
        group.attrs["conclusive"] = round_.indices.conclusive
        group.attrs["basis"] = np.bytes_(round_.indices.basis)


def _read(file: Any, version: int) -> CampaignState:
    description = migrations.description(_get_json(file, "campaign"), version)
    results = migrations.results(_get_json(file, "results"), version)
    rounds = file["rounds"]
    state = serialisers.load_state(
        description,
        _read_runs(file["runs"], description["names"]["outputs"]),
        [_read_round(rounds[str(number + 1)]) for number in range(len(rounds))],
        serialisers.load_results(results),
    )
    state.reused = read_reused(file)
    return state


def _read_runs(group: Any, outputs: list[str]) -> Ledger:
    tables = {name: group["outputs"][_link_name(name)][()] for name in outputs}
    findings = _get_json(group, "findings") if "findings" in group else []  # not in format 1
    return Ledger(
        values=group["inputs"][()],
        records=group["records"][()],
        outputs={name: y if y.ndim == 2 else y[:, None] for name, y in tables.items()},
        failures=list(map(serialisers.load_failure, _get_json(group, "failures"))),
        shapes=list(map(serialisers.load_shape, _get_json(group, "shapes"))),
        settled=bool(group.attrs["settled"]),
        findings=list(map(serialisers.load_finding, findings)),
    )


def _read_round(group: Any) -> RoundRecord:
    layout = {name: data[()] for name, data in group["layout"].items()} if "layout" in group else {}
    design = Round(group["points"][()], layout, bool(group.attrs["refines"]))
    round_ = RoundRecord(design, group["run_id"][()], group["fair"][()])
    if "indices" in group:
        round_.indices = RoundIndices(
            table=migrations.index_table(group["indices"][()]),
            conclusive=bool(group.attrs["conclusive"]),
            basis=group.attrs["basis"].decode(),
        )
    return round_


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
