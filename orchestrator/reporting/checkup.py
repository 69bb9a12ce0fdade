"""What `orchestrator check` shows."""

import math
import shlex
from collections.abc import Iterable, Iterator
from datetime import timedelta

from rich.console import RenderableType
from rich.table import Table
from rich.text import Text

from orchestrator.config.loading import Setup
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import listing
from orchestrator.core.trial import Invocation, OutputValue
from orchestrator.inputs.distributions import Choice
from orchestrator.reporting import joint_inputs

_SHARES = (0.01, 0.25, 0.5, 0.75, 0.99)
_MOST_ROWS = 40


def heading(text: str) -> Text:
    return Text(f"\n{text}", "bold")


def quantiles(setup: Setup) -> Iterator[RenderableType]:
    inputs = setup.inputs
    yield heading("Inputs and their quantiles")
    table = _table("input", "distribution", *(f"{share:.0%}" for share in _SHARES))
    for name, spec in list(inputs.uncertain.items())[:_MOST_ROWS]:
        values = joint_inputs.quantiles_of(inputs, name, _SHARES)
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
    yield from joint_inputs.dependence(inputs)


def costs(setup: Setup, rounds: Iterable[tuple[int, int]]) -> Iterator[RenderableType]:
    budget = setup.config.stop.goal.max_evaluations
    yield heading(f"Rounds of {setup.config.method.name}, until a stop rule holds")
    table = _table("round", "runs", "in all", "")
    for number, (rows, total) in enumerate(rounds, 1):
        beyond = f"cut to the budget of {budget:,}" if total > budget else ""
        table.add_row(str(number), f"{rows:,}", f"{total:,}", beyond)
    yield table


def invocation(given: Invocation) -> Iterator[RenderableType]:
    for command in given.commands:
        yield Text(f"  command: {command}")
    for name, value in given.env.items():
        yield Text(f"  env: {name}={shlex.quote(value)}")
    for name, lines in given.filled_lines.items():
        yield Text(f"  {name}, the lines with values:" if lines else f"  {name}: no placeholder")
        for number, line in list(lines.items())[:_MOST_ROWS]:
            yield Text(f"  {number:>5}  {line[:200]}")


def second_point(setup: Setup, row: Floats) -> Iterator[RenderableType]:
    yield heading("A run at another point")
    point = setup.inputs.point(row)
    values = ((name, point[name]) for name in setup.inputs.uncertain)
    pairs = (f"{k} = {v:.6g}" if isinstance(v, float) else f"{k} = {v}" for k, v in values)
    yield Text(f"  inputs: {listing(pairs, most=12)}")


def outputs(found: Iterable[OutputValue], seconds: float) -> Iterator[RenderableType]:
    for output in found:
        shown = listing((f"{value:.12g}" for value in output.values), most=5)
        if all(map(math.isnan, output.values)):
            shown = "undefined"
        if output.axis:
            shown += f" (axis from {output.axis[0]:g} to {output.axis[-1]:g})"
        yield Text.assemble("  ", (output.name, "bold"), f" = {shown}" if output.values else "")
        if output.evidence:
            yield Text(f"      {output.evidence}", "dim")
    took = timedelta(seconds=round(seconds)) if seconds > 60 else f"{seconds:.2g} s"
    yield Text(f"  The run took {took}.")


def _table(*headers: str) -> Table:
    table = Table(box=None, padding=(0, 0, 0, 2), header_style="dim")
    for header in headers:
        table.add_column(header, overflow="fold")
    return table


def _distinct(values: Floats) -> list[str]:
    """With the fewest digits, from four, that tell the values apart."""
    tries = ([f"{float(f'{v:.{digits}g}'):.15g}" for v in values] for digits in range(4, 16))
    return max(tries, key=lambda cells: len(set(cells)))
