"""What a result says, in plain words."""

import decimal
import math
from collections.abc import Sequence

from orchestrator.checks.fixable import fixable_inputs
from orchestrator.core.errors import listing
from orchestrator.core.findings import BARS_FIXING, CAVEATS, NEGLIGIBLE
from orchestrator.core.indices import INDICES_WITH_UNITS
from orchestrator.core.records import Index, Results
from orchestrator.reporting import dependence

_RANKED_BY = ("mu_star", "shapley", "ST", "S1", "delta", "R2", "SRC")

Column = tuple[str, str]  # an index and the method that gave it


def columns_of(result: Results, output: str, inputs: int = 1) -> dict[Column, list[Index]]:
    """The indices of single inputs, or of pairs, over the whole output."""
    columns: dict[Column, list[Index]] = {}
    for row in result.indices:
        if row.output == output and row.position is None and len(row.inputs) == inputs:
            columns.setdefault((row.index, row.method), []).append(row)
    return columns


def ranked(columns: dict[Column, list[Index]], by: Sequence[str] = _RANKED_BY) -> list[Index]:
    """The column that best says what matters, largest first."""
    if not columns:
        return []
    best = min(columns, key=lambda column: by.index(column[0]) if column[0] in by else len(by))
    return sorted(columns[best], key=lambda row: math.inf if row.estimate is None else -_size(row))


def _size(row: Index) -> float:
    estimate = row.estimate or 0.0
    return abs(estimate) if row.index == "SRC" else estimate


def may_be_zero(row: Index) -> bool:
    if row.estimate is None or row.low is None or row.high is None:
        return False
    # A variance is never negative, so an interval below zero says "zero" too.
    return row.low <= 0 <= row.high if row.index in ("SRC", "mu") else row.low <= 0


def printed_value(index: str, value: float) -> str:
    """Three decimals of a share, or three digits of what has the output's units."""
    if index not in INDICES_WITH_UNITS:
        return f"{value:z.3f}"
    digits = f"{value:z.3g}"
    return f"{float(digits):.0f}" if 100 <= abs(value) < 1e7 else digits


def printed_bounds(low: float, high: float, index: str = "") -> tuple[str, str]:
    """Three decimals or digits, rounded outward, so that what is printed covers too."""
    if index in INDICES_WITH_UNITS:
        down, up = (decimal.Context(3, way) for way in (decimal.ROUND_FLOOR, decimal.ROUND_CEILING))
        low, high = float(down.create_decimal(repr(low))), float(up.create_decimal(repr(high)))
        return printed_value(index, low), printed_value(index, high)
    low, high = math.floor(low * 1e3 + 1e-6) / 1e3, math.ceil(high * 1e3 - 1e-6) / 1e3
    return f"{low:z.3f}", f"{high:z.3f}"


def caveat_of(result: Results, output: str) -> str:
    """What must stand right above a table of this output's indices."""
    kinds = {each.kind for each in result.findings if each.output in (None, output)}
    if doubts := sorted(kinds & CAVEATS.keys()):
        return f"In doubt: {', and '.join(CAVEATS[kind] for kind in doubts)}."
    return "Provisional: a round is unfinished." if result.provisional else ""


def findings(result: Results, output: str) -> list[str]:
    """What matters, what can be fixed, and how much is interaction."""
    columns = columns_of(result, output)
    leading = ranked(columns)
    if not leading or any(row.estimate is None for row in leading):
        return []
    main, total = (columns.get((name, leading[0].method), []) for name in ("S1", "ST"))
    sentences = [_leader(leading)]
    if leading[0].index == "mu_star":
        return [*sentences, _to_keep(result, output, leading)]
    if total:
        sentences.append(_fixable(result, output, total))
    if total and (partners := dependence.partners_of(result)):
        return [*sentences, *dependence.own_and_carried(leading, main, total, partners)]
    if result.status != "analyzed" and len(main) > 1:
        noisy = any(each.kind in ("noise", "undeclared_noise") for each in result.findings)
        sentences.append(_interaction(main, has_totals=bool(total), noisy=noisy))
    if above := [s.inputs[0] for s, t in zip(main, total, strict=False) if _exceeds(s, t)]:
        sentences.append(
            f"S1 comes out above ST for {listing(above, 5)}. The true S1 never is, so "
            "their intervals are too narrow."
        )
    return [sentence for sentence in sentences if sentence]


def fixable_for_all(result: Results) -> str:
    """An input that one output can do without may matter to another."""
    totals = [
        row for row in result.indices if row.index in ("ST", "mu_star") and row.position is None
    ]
    defined = {row.output for row in totals if row.estimate is not None}
    varying = [output for output in result.outputs if output in defined]
    if len(varying) < 2 or any(_bar_to_fixing(result, output) for output in varying):
        return ""
    each = [result.outputs.get(output, {}).get("fixable", []) for output in varying]
    spare = [name for name in each[0] if all(name in fixable for fixable in each)]
    if not spare:
        return "No input can be fixed for all of the outputs at once."
    return f"{listing(spare)} can be fixed for all of the outputs whose indices are defined."


def _bar_to_fixing(result: Results, output: str) -> str | None:
    bars = (each for each in result.findings if each.output in (None, output))
    return next((BARS_FIXING[each.kind] for each in bars if each.kind in BARS_FIXING), None)


def _leader(leading: Sequence[Index]) -> str:
    top = leading[0]
    if top.low is None or top.estimate is None or may_be_zero(top):
        return "No input's effect can be told from zero yet."
    size = {
        "shapley": f"its share of the variance is {top.estimate:.0%}",
        "ST": f"it has a part in {top.estimate:.0%} of the variance",
        "mu_star": f"its mu_star is {printed_value(top.index, top.estimate)}",
        "S1": f"alone it explains {top.estimate:.0%} of the variance",
    }.get(top.index, f"its {top.index} is {top.estimate:.2f}")
    rivals = [row.inputs[0] for row in leading[1:] if row.high is None or row.high >= top.low]
    if rivals:
        return f"{top.inputs[0]} leads ({size}), but {listing(rivals, 4)} may matter as much."
    return f"{top.inputs[0]} matters most: {size}."


def _fixable(result: Results, output: str, total: Sequence[Index]) -> str:
    if bar := _bar_to_fixing(result, output):
        return f"While {bar}, no input is safe to fix."
    fixable = result.outputs[output].get("fixable", [])
    kept = _kept_for_events(result, output)
    held = f"{dependence.why_not_fixable(total, [*fixable, *kept])} {_events_need(kept)}".strip()
    if not fixable:
        return held or f"No input can be fixed: none is shown to have ST below {NEGLIGIBLE:g}."
    at_most = dependence.joint_part(result, output, fixable)
    share = math.ceil(1000 * at_most) / 1000 or 0.001
    subject = "it has" if len(fixable) == 1 else "together they have"
    verdict = f"{listing(fixable)} can be fixed: {subject} a part in at most {share:.1%}"
    return f"{verdict} of the variance. {held}".rstrip()


def _kept_for_events(result: Results, output: str) -> list[str]:
    """The inputs that this output could do without, but an event perhaps not."""
    if not result.setup.get("events"):
        return []
    own = [row for row in result.indices if row.output == output]
    spare = fixable_inputs(own, result.findings).get(output, [])
    return [name for name in spare if name not in result.outputs[output].get("fixable", [])]


def _events_need(inputs: Sequence[str]) -> str:
    if not inputs:
        return ""
    return f"The variance hardly depends on {listing(inputs)}, but an event may."


def _to_keep(result: Results, output: str, leading: Sequence[Index]) -> str:
    if bar := _bar_to_fixing(result, output):
        return f"While {bar}, no input is safe to fix."
    fixable = set(result.outputs[output].get("fixable", []))
    if not fixable:
        return f"Keep every input. {_events_need(_kept_for_events(result, output))}".strip()
    kept = (row.inputs[0] for row in leading if row.inputs[0] not in fixable)
    rest = listing(fixable) if len(fixable) == 1 else f"The other {len(fixable):,}"
    return f"Keep {listing(kept, 30)}. {rest} can be fixed."


def _interaction(main: Sequence[Index], has_totals: bool, noisy: bool) -> str:
    rest, squares = 1.0, 0.0
    for row in main:
        if row.estimate is None or row.low is None or row.high is None:
            return ""
        rest -= row.estimate
        squares += max(row.estimate - row.low, row.high - row.estimate) ** 2
    error, subject = math.sqrt(squares), "Interactions and noise" if noisy else "Interactions"
    if rest <= max(error, 0.001):
        most = max(rest, 0) + error + 5e-4
        if most > 0.5:
            return "The intervals are too wide to say how much of the variance is interaction."
        return f"{subject} make up at most about {most:.1%} of the variance."
    more = "" if has_totals else " Which inputs can be fixed takes ST: use method auto or saltelli."
    return f"{subject} make up about {rest:.1%} of the variance (± {max(error, 0.001):.1%}).{more}"


def _exceeds(main: Index, total: Index) -> bool:
    """Whether S1 is above ST by more than their intervals explain."""
    if main.estimate is None or total.estimate is None or main.low is None or total.high is None:
        return False
    error = math.hypot(main.estimate - main.low, total.high - total.estimate)
    return main.estimate - total.estimate > max(error, 0.001)
