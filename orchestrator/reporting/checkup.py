"""What `orchestrator check` shows."""

import shlex
from collections.abc import Iterable, Iterator
from datetime import timedelta

import numpy as np
from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from orchestrator.config.loading import Setup
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import listing
from orchestrator.inputs.distributions import Choice
from orchestrator.models.command.model import CommandModel
from orchestrator.models.outcome import Batch, Outcome

_SHARES = (0.01, 0.25, 0.5, 0.75, 0.99)
_MOST_ROWS = 40


def heading(text: str) -> Text:
    return Text(f"\n{text}", "bold")


def quantiles(setup: Setup) -> Iterator[RenderableType]:
    inputs = setup.inputs
    yield heading("Inputs and their quantiles")
    table = _table("input", "distribution", *(f"{share:.0%}" for share in _SHARES))
    for name, spec in list(inputs.uncertain.items())[:_MOST_ROWS]:
        values = spec.quantile(np.array(_SHARES))
        cells = _distinct(values)
        if isinstance(spec, Choice):
            cells = [str(spec.values[int(at)]) for at in values]
        table.add_row(*map(Text, (name, spec.distribution, *cells)))
    yield table
    if len(inputs.uncertain) > _MOST_ROWS:
        yield Text(f"  and {len(inputs.uncertain) - _MOST_ROWS:,} more")
    if inputs.constants:
        yield Text(f"  constants: {listing(f'{k} = {v}' for k, v in inputs.constants.items())}")
    for name, group in inputs.groups.items():
        yield Text(f"  group {name}: {listing(group.inputs)}")


def costs(setup: Setup, rounds: Iterable[tuple[int, int]]) -> Iterator[RenderableType]:
    budget = setup.config.stop.goal.max_evaluations
    yield heading(f"Rounds of {setup.config.method.name}, until a stop rule holds")
    table = _table("round", "runs", "in all", "")
    for number, (rows, total) in enumerate(rounds, 1):
        beyond = f"cut to the budget of {budget:,}" if total > budget else ""
        table.add_row(str(number), f"{rows:,}", f"{total:,}", beyond)
    yield table


def invocation(model: CommandModel, batch: Batch) -> Iterator[RenderableType]:
    values = model.context(batch.values[0], 0)
    arguments, env = model.invocation(values)
    yield Text(f"  command: {shlex.join(arguments)}")
    for name, value in env.items():
        yield Text(f"  env: {name}={shlex.quote(value)}")
    for name, template in model.templates.items():
        fixed = set(template.source.splitlines())
        lines = enumerate(template.render(values).splitlines(), 1)
        filled = [f"  {number:>5}  {line[:200]}" for number, line in lines if line not in fixed]
        yield Text(f"  {name}, the lines with values:" if filled else f"  {name}: no placeholder")
        yield from map(Text, filled[:_MOST_ROWS])


def outputs(outcome: Outcome) -> Iterator[RenderableType]:
    for name, table in outcome.outputs.items():
        shown = listing((f"{value:.12g}" for value in table[0]), most=5)
        if name in outcome.axes:
            shown += f" (axis from {outcome.axes[name][0]:g} to {outcome.axes[name][-1]:g})"
        yield Text.assemble("  ", (name, "bold"), f" = {shown}")
    took = timedelta(seconds=round(outcome.seconds))
    yield Text(f"  The run took {took if outcome.seconds > 60 else f'{outcome.seconds:.2g} s'}.")


def _table(*headers: str) -> Table:
    table = Table(box=None, padding=(0, 0, 0, 2), header_style="dim")
    for header in headers:
        table.add_column(header, overflow="fold")
    return table


def _distinct(values: Floats) -> list[str]:
    """With the fewest digits, from four, that tell the values apart."""
    tries = ([f"{float(f'{v:.{digits}g}'):.15g}" for v in values] for digits in range(4, 16))
    return max(tries, key=lambda cells: len(set(cells)))
