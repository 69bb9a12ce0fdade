"""`check`: what a campaign will do, and what a few runs show before it is begun."""

import contextlib
import shlex
import shutil
import tempfile
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from orchestrator.campaign.observer import Observer
from orchestrator.config.loading import Setup
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import CampaignError, listing
from orchestrator.core.findings import Finding, warning
from orchestrator.core.trial import Invocation, OutputValue
from orchestrator.execution.backend import Backend, open_backend
from orchestrator.execution.interrupts import Interrupts
from orchestrator.methods.base import Method
from orchestrator.models.building import AnyModel
from orchestrator.models.command.model import CommandModel
from orchestrator.models.outcome import Batch, Outcome
from orchestrator.models.outputs.computed import with_expressions
from orchestrator.models.outputs.grids import grid_advice
from orchestrator.store.ledger import Shape

QUICK_TRIAL = 10.0  # seconds; after a longer run, nobody wants to wait for two more
_MOST_ROUNDS = 12
_ROUNDING = 1e-9  # of a value: threads that add in another order move it by less
_CANDIDATES = 128  # for the second point


@dataclass(frozen=True)
class Trial:
    outcome: Outcome
    folder: Path | None  # kept after a failure


class TrialRuns:
    """Makes single runs, where and how the campaign would."""

    def __init__(self, setup: Setup, model: AnyModel, backend: Backend, home: Path) -> None:
        self._setup, self._model, self._backend, self._home = setup, model, backend, home
        self.trials: list[Trial] = []

    def at(self, values: Floats) -> Trial:
        """`values` is one row. Each run has another id, as a model may take that for its seed."""
        inputs, outcomes = self._setup.inputs, list[Outcome]()
        batch = Batch(np.array([len(self.trials)]), _as_received(self._model, values))
        self._backend.evaluate([batch], outcomes.extend, lambda: True)
        if not outcomes:
            raise KeyboardInterrupt
        columns, specs = inputs.columns(batch.values), self._setup.config.outputs
        (outcome,) = with_expressions(outcomes[0], columns, inputs.constants, specs)
        kept = outcome.failure and outcome.failure.folder
        outcome = replace(outcome, evidence=outcomes[0].evidence)
        self.trials.append(Trial(outcome, self._home / kept if kept else None))
        return self.trials[-1]


@contextlib.contextmanager
def trial_runs(setup: Setup, model: AnyModel, observer: Observer) -> Iterator[TrialRuns]:
    # A cluster's nodes cannot see this machine's temporary folder.
    shared = Path.cwd() if setup.config.execution.backend == "dask" else None
    home = Path(tempfile.mkdtemp(prefix="orchestrator-check-", dir=shared))
    keep = "all" if model.spec.keep == "all" else "failed"
    model = replace(model, spec=model.spec.model_copy(update={"keep": keep}))
    if isinstance(model, CommandModel):
        model.shows_evidence = True
    is_needed = False
    try:
        with Interrupts().caught() as interrupts:
            work = home / "work"
            backend = open_backend(_one_job(setup), model, work, interrupts, observer.message)
            with contextlib.closing(backend):
                yield (runs := TrialRuns(setup, model, backend, home))
        is_needed = any(trial.folder for trial in runs.trials)
    except CampaignError as error:
        is_needed = str(home) in str(error)  # it points at a job's script or log
        raise
    finally:
        if not is_needed:
            shutil.rmtree(home, ignore_errors=True)


def _one_job(setup: Setup) -> Setup:
    execution = setup.config.execution
    if execution.cluster is None:
        return setup
    cluster = execution.cluster.model_copy(update={"jobs": 1})
    execution = execution.model_copy(update={"cluster": cluster})
    return replace(setup, config=setup.config.model_copy(update={"execution": execution}))


def _as_received(model: AnyModel, values: Floats) -> Floats:
    return model.notation.received(values.copy()) if isinstance(model, CommandModel) else values


def round_costs(method: Method[Any]) -> Iterator[tuple[int, int]]:
    """The runs of each round and their running total, up to the first beyond the budget."""
    total = 0
    for _, rows in zip(range(_MOST_ROUNDS), method.schedule(), strict=False):
        total += rows
        yield rows, total
        if total >= method.goal.max_evaluations:
            return


def second_point(setup: Setup) -> Floats:
    """A row that the campaign might run: unlike the first in most inputs, and extreme in none."""
    inputs = setup.inputs
    points = inputs.draw(_CANDIDATES, np.random.default_rng(0))
    values = inputs.values(points)
    unmoved_inputs = (values == inputs.medians()).sum(axis=1)
    off_quartiles = ((np.abs(points - 0.5) - 0.25) ** 2).mean(axis=1)  # always below 1
    return values[[np.argmin(unmoved_inputs + off_quartiles)]]


def invocation(setup: Setup, model: CommandModel) -> Invocation:
    """What the run at the medians is given."""
    values = model.context(_as_received(model, setup.inputs.medians())[0], 0)
    commands, filled = [], {}
    env: dict[str, str] = {}
    for launch in model.launches(values):
        stdin = launch.step.spec.stdin
        commands.append(shlex.join(launch.arguments) + (f" < {stdin}" if stdin else ""))
        env |= launch.env
    for name, template in model.templates.items():
        fixed = set(template.source.splitlines())
        lines = enumerate(template.render(values).splitlines(), 1)
        filled[name] = {number: line for number, line in lines if line not in fixed}
    return Invocation(commands, env, filled)


def output_values(setup: Setup, outcome: Outcome) -> list[OutputValue]:
    """Of a failed run, only where the outputs were looked for."""
    found = []
    for name, spec in setup.config.outputs.items():
        values = outcome.outputs[name][0].tolist() if name in outcome.outputs else []
        evidence = outcome.evidence.get(name) or (values and spec.expression) or ""
        if values or evidence:
            found.append(OutputValue(name, values, list(outcome.axes.get(name, ())), evidence))
    return found


def noise(first: Outcome, repeat: Outcome) -> list[Finding]:
    """What a second run at the same point shows."""
    if repeat.failure:
        text = (
            f"The same point failed when it was run again ({repeat.failure.reason}). If runs fail "
            "by chance, set model.retries; if the model is random, set 'deterministic: false'."
        )
        return [warning("undeclared_noise", text)]
    if not (moved := [name for name in first.outputs if _differs(name, first, repeat)]):
        return []
    text = (
        f"The same point gave another {listing(moved)} when it was run again. Set "
        "'deterministic: false' under 'model', or fix the model's own seed."
    )
    return [warning("undeclared_noise", text)]


def unmoved(first: Outcome, second: Outcome) -> Iterator[Finding]:
    """The outputs that another point leaves exactly as they were."""
    for name, table in first.outputs.items():
        if np.isnan(table).all() and np.isnan(second.outputs[name]).all():
            text = f"{name} is undefined at both points. Check its rule, unless that is expected."
            yield warning("undefined_output", text, name)
        elif np.array_equal(table, second.outputs[name]):
            text = (
                f"{name} is the same at both points. Check that the inputs reach the model, that "
                "the right line is read, and that it has enough digits."
            )
            yield warning("constant_output", text, name)


def differing_grids(first: Outcome, second: Outcome) -> list[str]:
    """For each vector that cannot be compared between the runs, what to write."""
    advice = []
    for name in first.outputs:
        runs = (first, second)
        if any(np.isnan(run.outputs[name]).all() for run in runs):
            continue
        shapes = [Shape({name: run.outputs[name].shape[1]}, run.axes) for run in runs]
        if shapes[0].odd_output(shapes[1]):
            advice.append(grid_advice(name, [run.axes[name] for run in runs if name in run.axes]))
    return advice


def _differs(name: str, first: Outcome, second: Outcome) -> bool:
    one, other = first.outputs[name], second.outputs[name]
    if one.shape != other.shape:
        return True
    tolerance = _ROUNDING * np.abs(np.nan_to_num(one)).max()
    return not np.allclose(one, other, rtol=0, atol=tolerance, equal_nan=True)
