"""Events and statistics, in plain words."""

import math

from orchestrator.config.events import events_in
from orchestrator.core.errors import listing
from orchestrator.core.events import Event, one_in
from orchestrator.core.records import Index, Results, Statistic

_RIVAL = 0.5  # of the leader's S1: an input with as much shares the credit
_MOST_QUANTILES = 7  # in a line


def events_on(result: Results, output: str) -> list[Event]:
    return [event for event in events_in(result.setup) if event.output == output]


def probability_of(result: Results, event: Event) -> Statistic | None:
    rows = (row for row in result.statistics if row.statistic == "probability")
    return next((row for row in rows if row.output == event.name), None)


def event_sentences(result: Results, output: str) -> list[str]:
    return [f"{event.name}: {verdict(result, event)}." for event in events_on(result, output)]


def verdict(result: Results, event: Event) -> str:
    """As in "1 in 220 (between 1 in 200 and 1 in 245), decided mostly by load"."""
    row = probability_of(result, event)
    if row is None or row.estimate is None or row.low is None or row.high is None:
        return "these runs cannot tell its probability"
    least, most = one_in(row.low, "down"), one_in(row.high, "up")
    if row.low == 0:
        return f"at most {most}, and too rare for these runs to say more"
    if row.high == 1:
        return f"at least {least}"
    ends = (most, least) if most.startswith("1 in") else (least, most)  # the smaller number first
    return f"{one_in(row.estimate)} (between {ends[0]} and {ends[1]}){_deciders(result, event)}"


def _deciders(result: Results, event: Event) -> str:
    """By S1, since a rare event takes several inputs at once and so gives each a large ST."""
    own = [row for row in result.indices if row.output == event.name and row.estimate is not None]
    for index in ("S1", "ST"):
        rows = sorted((row for row in own if row.index == index), key=_size, reverse=True)
        if rows and (rows[0].low or 0) > 0:
            names = [row.inputs[0] for row in rows if _size(row) >= _RIVAL * _size(rows[0])]
            return f", decided mostly by {listing(names, 4)}"
    return ""


def _size(row: Index) -> float:
    return row.estimate or 0.0


def quantile_line(result: Results, output: str) -> str:
    """As in "5% 1.20 [1.17, 1.24], 50% …". A bound that the runs cannot give is a question mark."""
    rows = [row for row in result.statistics if row.output == output and row.level is not None]
    parts = [
        f"{(row.level or 0) * 100:.10g}% {value} [{low}, {high}]"
        for row in rows[:_MOST_QUANTILES]
        if row.estimate is not None
        for value, low, high in [printed_statistic(row)]
    ]
    return f"quantiles: {', '.join(parts)}" if parts else ""


def printed_statistic(row: Statistic) -> list[str]:
    """The estimate and its bounds, rounded outward to the digits that the interval warrants."""
    known = [value for value in (row.estimate, row.low, row.high) if value is not None]
    size = max(map(abs, known), default=0) or 1
    width = max(known, default=0) / 2 - min(known, default=0) / 2 or size / 100
    step = 10.0 ** max(math.floor(math.log10(max(width, size * 1e-12))) - 1, -300)
    decimals, is_plain = max(-round(math.log10(step)), 0), step >= 1e-7 and size < 1e9

    def printed(value: float | None, way: int) -> str:
        if value is None:
            return "?"
        steps = round(value / step) if way == 0 else way * math.ceil(way * value / step - 1e-6)
        return f"{steps * step:z.{decimals}f}" if is_plain else f"{steps * step:z.14g}"

    return [printed(row.estimate, 0), printed(row.low, -1), printed(row.high, 1)]
