"""The estimates after each round, kept up to date with the runs and the options."""

import json
from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from orchestrator.core.estimate import Estimate
from orchestrator.methods.base import Method
from orchestrator.methods.shared.outputs import estimate_output
from orchestrator.stopping import Standing
from orchestrator.store.ledger import COMPLETED
from orchestrator.store.saved import INDEX_ROW, Saved, Stage, Summary

PAIR_INDICES = ("S2", "S2_closed", "ST2")


class Assessment:
    def __init__(self, saved: Saved, method: Method[Any]) -> None:
        self.saved = saved
        self.method = method
        self.estimates: Mapping[str, Estimate] = {}  # by output, after the last of `stages`
        self.stages: list[Stage] = []
        self._basis = ""  # of `estimates`

    def update(self) -> bool:
        """Estimate whatever is new or stale. True if anything was."""
        stages, ledger = self.saved.finished_stages, self.saved.ledger
        options = self.method.options.model_dump(
            mode="json", include=self.method.options.analysis_only
        )
        settings = options | {"confidence": self.method.goal.confidence}
        before, rows, usable = self._basis, 0, 0
        for count, stage in enumerate(stages, 1):
            rows += len(stage.run_ids)
            usable += int((ledger.records["state"][stage.run_ids] == COMPLETED).sum())
            basis = json.dumps(settings | {"rows": rows, "completed": usable}, sort_keys=True)
            is_last = count == len(stages)
            if stage.summary and stage.summary.basis == basis and (not is_last or basis == before):
                continue
            estimates = self._estimate(stages[:count])
            conclusive = all(found.conclusive for found in estimates.values())
            stage.summary = Summary(index_table(estimates), conclusive, basis)
            if is_last:
                self.estimates, self.stages, self._basis = estimates, stages, basis
        return self._basis != before

    @property
    def varying(self) -> list[Estimate]:
        return [found for found in self.estimates.values() if found.indices]

    def history(self) -> list[Standing]:
        history, rows = [], 0
        for stage in self.stages:
            assert stage.summary
            rows += len(stage.run_ids)
            table = watched_rows(stage.summary, self.method.watched)
            bounds = np.array([table["estimate"], table["low"], table["high"]])
            watched = {str(n): bounds[:, table["output"] == n] for n in np.unique(table["output"])}
            history.append(Standing(rows, stage.round.refines, stage.summary.conclusive, watched))
        return history

    def _estimate(self, stages: list[Stage]) -> dict[str, Estimate]:
        run_ids = np.concatenate([stage.run_ids for stage in stages])
        estimator = partial(self.method.estimate, [stage.round for stage in stages])
        # One thread gives the same bits on any number of CPUs, and spares a login node.
        with threadpool_limits(1):
            return {
                name: estimate_output(estimator, table[run_ids])
                for name, table in self.saved.ledger.outputs.items()
            }


def index_table(estimates: Mapping[str, Estimate]) -> NDArray[Any]:
    parts = [np.zeros(0, INDEX_ROW)]
    for output, found in enumerate(estimates.values()):
        for name, intervals in found.indices.items():
            part = np.zeros(len(intervals.estimate), INDEX_ROW)
            part["output"], part["index"] = output, name
            if name in PAIR_INDICES:
                part["first"], part["second"] = np.reshape(found.pairs, (-1, 2)).T
            else:
                part["first"], part["second"] = np.arange(len(part)), -1
            for bound in ("estimate", "low", "high"):
                part[bound] = getattr(intervals, bound)
            parts.append(part)
    return np.concatenate(parts)


def watched_rows(summary: Summary, watched: Any) -> NDArray[Any]:
    return summary.indices[np.isin(summary.indices["index"], [name.encode() for name in watched])]
