"""The whole campaign file, and the rules that span its blocks."""

from dataclasses import dataclass, replace
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    field_validator,
    model_validator,
)

from orchestrator.config.dependence import (
    check_correlations,
    check_groups,
    check_shapley,
    with_fractions,
)
from orchestrator.config.events import Limits, Quantiles, check_events
from orchestrator.config.execution import Execution
from orchestrator.config.model import ONE_KIND, Model
from orchestrator.config.outputs import Output, check_outputs, named_outputs
from orchestrator.config.stop import Stop
from orchestrator.core.errors import suggest
from orchestrator.core.events import USUAL_QUANTILES
from orchestrator.core.scalars import (
    Block,
    Mistake,
    OneOrMore,
    Text,
    Whole,
    folded,
    refuse_unknown_keys,
    to_value,
)
from orchestrator.inputs.correlations import Correlation
from orchestrator.inputs.distributions import Distribution, parse_distribution
from orchestrator.inputs.groups import Group
from orchestrator.methods import METHODS, method_type
from orchestrator.methods.base import Options
from orchestrator.stopping import Goal

MAX_INPUTS = 10_000
RESERVED = ("run_id", "status", "inputs", "python", "config_dir", "orchestrator")


@dataclass(frozen=True)
class MethodChoice:
    name: str
    options: Options


def _parse_method(raw: Any) -> MethodChoice:
    keys = dict(raw) if isinstance(raw, dict) else {"name": raw}
    name = folded(str(keys.pop("name", None) or "auto"))
    if name not in METHODS:
        raise ValueError(f"unknown method '{name}'. {suggest(name, METHODS)}")
    options = method_type(name).options_type
    refuse_unknown_keys(keys, ["name", *options.model_fields])
    return MethodChoice(name, options(**{k: v for k, v in keys.items() if v is not None}))


def _dump_method(choice: MethodChoice) -> dict[str, Any]:
    return {"name": choice.name} | choice.options.model_dump(mode="json", exclude_none=True)


def _parse_input(raw: Any) -> Any:
    if isinstance(raw, dict):
        return parse_distribution(raw)
    if raw is None or isinstance(raw, list | tuple):
        raise ValueError("write a constant, or one like {distribution: uniform, low: 0, high: 1}")
    return to_value(raw)


def _dump_input(spec: Any) -> Any:
    return spec.to_data() if isinstance(spec, Distribution) else spec


def _one_or_more(raw: Any) -> Any:
    return [raw] if isinstance(raw, dict) else raw


class Config(Block):
    """A campaign: uncertain inputs, a model, and when to stop."""

    name: Text = Field("campaign", description="Names the folder; by default the file's stem.")
    seed: Whole | None = Field(None, ge=0, description="Drawn once and recorded if unset.")
    inputs: dict[Text, Annotated[Any, PlainValidator(_parse_input), PlainSerializer(_dump_input)]]
    groups: dict[Text, Group] = Field({}, description="Each makes one factor of several inputs.")
    correlations: Annotated[tuple[Correlation, ...], BeforeValidator(_one_or_more)] = ()
    constraints: Annotated[tuple[Text, ...], OneOrMore] = Field(
        (), description="Expressions; no run is made where one is false."
    )
    model: Model | None = None
    outputs: Annotated[dict[Text, Output], BeforeValidator(named_outputs)] = Field(
        {"y": {}}, min_length=1, validate_default=True
    )
    events: Limits | None = Field(None, description="Limits on outputs, by name.")
    quantiles: Quantiles | None = Field(None, description="By default 0.05, 0.5 and 0.95.")
    method: Annotated[
        MethodChoice,
        PlainValidator(_parse_method, json_schema_input_type=Any),
        PlainSerializer(_dump_method),
    ] = Field("auto", validate_default=True)
    reuse: Annotated[tuple[Text, ...], OneOrMore] = Field(
        (), description="Earlier campaigns' folders, or tables, whose rows train the surrogate."
    )
    stop: Stop = Field(default_factory=Stop)
    execution: Execution = Field(default_factory=Execution)

    @property
    def goal(self) -> Goal:
        events = tuple(limit.named(name) for name, limit in (self.events or {}).items())
        return replace(self.stop.goal, events=events, quantiles=self.quantiles or USUAL_QUANTILES)

    def to_data(self) -> dict[str, Any]:
        """Plain data that validates to an equal configuration; a callable becomes its name."""
        data = self.model_dump(mode="json", exclude_none=True, exclude={"model": {"function"}})
        if self.model and (function := self.model.function) is not None:
            name = getattr(function, "__name__", type(function).__name__).strip("<>")
            data["model"]["function"] = (
                f"<callable>:{name}" if callable(function) else str(function)
            )
        # An empty list is left out, so that stored campaigns do not differ by when they began.
        return {key: value for key, value in data.items() if value != []}

    @model_validator(mode="before")
    @classmethod
    def _declare_fractions(cls, raw: Any) -> Any:
        return with_fractions(raw) if isinstance(raw, dict) else raw

    @field_validator("name")
    @classmethod
    def _names_a_folder(cls, name: str) -> str:
        if not name.strip(". ") or set(name) & set("/\\\0") or len(name.encode()) > 200:
            raise ValueError("the name becomes a folder's: keep it short, and leave out slashes")
        return name

    @field_validator("inputs", mode="before")
    @classmethod
    def _not_too_many(cls, raw: Any) -> Any:
        if isinstance(raw, dict) and len(raw) > MAX_INPUTS:
            raise ValueError(f"{len(raw):,} inputs are over the limit of {MAX_INPUTS:,}")
        return raw

    @model_validator(mode="after")
    def _blocks_agree(self) -> Self:
        self._check_names()
        check_groups(self.groups, self.inputs)
        check_correlations(self.correlations, self.groups, self.inputs)
        if self.correlations or self.constraints:
            key = "correlations" if self.correlations else "constraints"
            check_shapley(self.inputs, self.method.name, key)
        elif getattr(self.method.options, "shapley", False):
            check_shapley(self.inputs, self.method.name, "method")
        if self.reuse and self.method.name != "auto":
            raise Mistake(
                f"{self.method.name} has no surrogate for these rows to train: use method auto, "
                "or remove this key",
                "reuse",
            )
        if self.model and not self.model.can_run and self.execution.backend != "manual":
            raise Mistake(ONE_KIND, "model")
        check_outputs(self.outputs, self.model, self.inputs)
        check_events(self)
        if self.model is None and self.execution.backend != "manual":
            raise ValueError(
                "the key 'model' is missing: give its 'command' or 'function', or set "
                "'execution: {backend: manual}' to make the runs yourself"
            )
        return self

    def _check_names(self) -> None:
        if not any(isinstance(spec, Distribution) for spec in self.inputs.values()):
            raise Mistake("no input is uncertain: give at least one a distribution", "inputs")
        for block in ("inputs", "outputs", "groups", "events"):
            for name in getattr(self, block) or ():
                if not name.strip() or not name.isprintable():
                    raise Mistake("a name must be one line of visible text", block, name)
                if name in RESERVED:
                    raise Mistake(f"the name '{name}' is reserved: choose another", block, name)
        # Inputs named x and y are common, so the default output may share its name.
        if shared := [name for name in self.outputs if name in self.inputs and name != "y"]:
            raise Mistake("an input has this name too: rename one", "outputs", shared[0])
