"""The stored form of each record, key by key, so that renaming a field cannot change the format.

A reader takes the current format only: `migrations.py` brings older ones up to it.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from orchestrator.core.findings import Finding
from orchestrator.core.records import Index, Results, Statistic
from orchestrator.models.outcome import Failure
from orchestrator.store.ledger import Ledger, Shape
from orchestrator.store.state import CampaignState, ModelChange, Names, Repeat, RoundRecord

Json = Mapping[str, Any]


def dump_failure(failure: Failure) -> Json:
    return {
        "reason": failure.reason,
        "exit_code": failure.exit_code,
        "stdout": failure.stdout,
        "stderr": failure.stderr,
        "folder": failure.folder,
        "output": failure.output,
    }


def load_failure(data: Json) -> Failure:
    return Failure(
        reason=data["reason"],
        exit_code=data["exit_code"],
        stdout=data["stdout"],
        stderr=data["stderr"],
        folder=data["folder"],
        output=data.get("output"),  # format 1 has none
    )


def dump_shape(shape: Shape) -> Json:
    axes = {name: axis.tolist() for name, axis in shape.axes.items()}
    return {"lengths": shape.lengths, "axes": axes}


def load_shape(data: Json) -> Shape:
    axes = {name: np.array(axis) for name, axis in data["axes"].items()}
    return Shape(lengths=data["lengths"], axes=axes)


def dump_description(state: CampaignState) -> Json:
    """All of a campaign but its runs, rounds and results."""
    return {
        "identity": state.identity,
        "config": state.config,
        "fingerprint": state.fingerprint,
        "changes": [
            {"time": change.time, "runs": change.runs, "what": change.what}
            for change in state.changes
        ],
        "names": {
            "inputs": state.names.inputs,
            "factors": state.names.factors,
            "outputs": state.names.outputs,
            "watched": state.names.watched,
        },
        "reasked": state.reasked,
        "salt": state.salt,
        "begun_in_format": state.begun_in_format,
        "repeat": state.repeat and {"first": state.repeat.first, "again": state.repeat.again},
    }


def load_state(
    data: Json, ledger: Ledger, rounds: list[RoundRecord], results: Results
) -> CampaignState:
    """`data` is what `dump_description` gave."""
    names, repeat = data["names"], data["repeat"]
    return CampaignState(
        identity=data["identity"],
        config=data["config"],
        fingerprint=data["fingerprint"],
        changes=[
            ModelChange(time=change["time"], runs=change["runs"], what=change["what"])
            for change in data["changes"]
        ],
        names=Names(
            inputs=names["inputs"],
            factors=names["factors"],
            outputs=names["outputs"],
            watched=names["watched"],
        ),
        reasked=data["reasked"],
        salt=data["salt"],
        begun_in_format=data["begun_in_format"],
        repeat=repeat and Repeat(first=repeat["first"], again=repeat["again"]),
        ledger=ledger,
        rounds=rounds,
        results=results,
    )


def load_results(data: Json) -> Results:
    """The inverse of `Results.to_dict`, which is public and so never changes a key."""
    return Results(
        name=data["name"],
        method=data["method"],
        seed=data["seed"],
        confidence=data["confidence"],
        status=data["status"],
        stop_reason=data["stop_reason"],
        evaluations=data["evaluations"],
        outputs=data["outputs"],
        indices=list(map(load_index, data["indices"])),
        statistics=list(map(load_statistic, data.get("statistics", []))),  # format 1 has none
        history=data["history"],
        findings=list(map(load_finding, data["findings"])),
        warnings=data["warnings"],
        notes=data["notes"],
        message=data["message"],
        provisional=data["provisional"],
    )


def load_index(data: Json) -> Index:
    return Index(
        output=data["output"],
        position=data["position"],
        index=data["index"],
        inputs=tuple(data["inputs"]),
        method=data["method"],
        estimate=data["estimate"],
        low=data["low"],
        high=data["high"],
    )


def load_statistic(data: Json) -> Statistic:
    return Statistic(
        output=data["output"],
        statistic=data["statistic"],
        level=data["level"],
        estimate=data["estimate"],
        low=data["low"],
        high=data["high"],
    )


def load_finding(data: Json) -> Finding:
    return Finding(
        kind=data["kind"],
        level=data["level"],
        text=data["text"],
        output=data["output"],
        inputs=tuple(data["inputs"]),
    )
