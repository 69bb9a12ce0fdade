"""The `events` block and the `quantiles` key."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from orchestrator.core.errors import suggest
from orchestrator.core.events import Event
from orchestrator.core.scalars import Block, Mistake, OneOrMore, Real, Text

if TYPE_CHECKING:
    from orchestrator.config.campaign import Config

MAX_EVENTS = 100
MAX_QUANTILES = 1000
_EXAMPLE = "{cracks: {output: stress, above: 250}}"


class Limit(Block):
    output: Text = Field(description="A scalar output, which may be an expression.")
    above: Real | None = Field(None, description="The event is that the output exceeds this.")
    below: Real | None = Field(None, description="The event is that the output is under this.")

    @model_validator(mode="after")
    def _has_one_side(self) -> Self:
        if self.above is None and self.below is None:
            raise ValueError("give the limit as 'above' or as 'below', such as 'above: 250'")
        if self.above is not None and self.below is not None:
            raise Mistake(
                "give 'above' or 'below', not both. For a band, write two events, or one on an "
                "expression such as abs(y - 10)",
                "below",
            )
        return self

    def named(self, name: str) -> Event:
        limit = self.below if self.above is None else self.above
        assert limit is not None
        return Event(name, self.output, limit, is_above=self.above is not None)


def events_in(config: Mapping[str, Any]) -> list[Event]:
    """Those of a configuration that is held as plain data, as in `Results.setup`."""
    return [Limit(**keys).named(name) for name, keys in config.get("events", {}).items()]


def vector_advice(output: str) -> str:
    return (
        f"output {output} is a vector, and an event needs one number: give it a 'reduce' such as "
        f"max, or set the limit on a new output with 'expression: max({output})'"
    )


def _named_limits(raw: Any) -> Any:
    if not isinstance(raw, dict) or not all(isinstance(v, dict | Limit) for v in raw.values()):
        raise ValueError(f"give each event a name, an output and a limit, as in {_EXAMPLE}")
    if len(raw) > MAX_EVENTS:
        raise ValueError(f"{len(raw):,} events are over the limit of {MAX_EVENTS}")
    return raw


def _shares(levels: tuple[float, ...]) -> tuple[float, ...]:
    if len(levels) > MAX_QUANTILES:
        raise ValueError(f"{len(levels):,} quantiles are over the limit of {MAX_QUANTILES:,}")
    for level in levels:
        if not 0 < level < 1:
            example = level / 100 if 1 < level < 100 else 0.95
            raise ValueError(f"{level:g} is not between 0 and 1: write a share such as {example:g}")
    return tuple(dict.fromkeys(levels))


Limits = Annotated[dict[Text, Limit], BeforeValidator(_named_limits)]
Quantiles = Annotated[tuple[Real, ...], OneOrMore, AfterValidator(_shares)]


def check_events(config: "Config") -> None:
    for name, limit in (config.events or {}).items():
        if name in config.outputs:
            raise Mistake("an output has this name too: rename the event", "events", name)
        place = ("events", name, "output")
        if (output := config.outputs.get(limit.output)) is None:
            fix = suggest(limit.output, config.outputs)
            if limit.output in config.inputs:
                fix = f"It is an input: add an output with 'expression: {limit.output}'."
            raise Mistake(f"unknown output '{limit.output}'. {fix}", *place)
        if output.positions is not None and len(output.positions) > 1 and not output.reduce:
            raise Mistake(vector_advice(limit.output), *place)
    if config.stop.relative_error is None:
        return
    if not config.events:
        fix = f"add 'events: {_EXAMPLE}', or use half_width for the indices"
        raise Mistake(f"this is a tolerance for events: {fix}", "stop", "relative_error")
    if config.method.name != "auto":
        raise Mistake(
            f"{config.method.name} cannot send runs toward a limit: use method auto, or remove "
            "this key",
            "stop",
            "relative_error",
        )
