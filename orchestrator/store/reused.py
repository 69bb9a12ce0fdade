"""The checkpoint's copy of the rows that `reuse` brought in."""

import json
from collections.abc import Callable, Sequence
from typing import Any

from orchestrator.core.reused import Reused


def write_reused(file: Any, sources: Sequence[Reused], put: Callable[..., None]) -> None:
    for number, each in enumerate(sources, 1):
        group = file.create_group(f"reused/{number}")
        about = {"source": each.source, "outputs": list(each.outputs), "remarks": each.remarks}
        group["about"] = [json.dumps(about).encode()]
        put(group, "inputs", each.values)
        for place, table in enumerate(each.outputs.values()):
            put(group, f"outputs/{place}", table)


def read_reused(file: Any) -> list[Reused]:
    groups = file.get("reused", {})
    return [_read_source(groups[str(number + 1)]) for number in range(len(groups))]


def _read_source(group: Any) -> Reused:
    about = json.loads(group["about"][0])
    outputs = {name: group[f"outputs/{place}"][()] for place, name in enumerate(about["outputs"])}
    return Reused(about["source"], group["inputs"][()], outputs, about["remarks"])
