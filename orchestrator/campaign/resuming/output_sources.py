"""Where each output of a changed `outputs` block can get its numbers for the stored runs."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from orchestrator.config.outputs import AXIS_REDUCTIONS, Output, measured

Outputs = Mapping[str, Output]
# These decide which runs count, not which number a run gives.
_JUDGING_KEYS = {"valid", "optional"}
_SHAPING_KEYS = {"reduce", "at", "crosses"}


@dataclass(frozen=True)
class Stored:
    """Numbers that the ledger holds."""

    name: str  # under which it holds them
    judged_by: Output  # what is left to apply to them


@dataclass
class Sources:
    """An output in both is read where a run's files are there, and otherwise taken from store."""

    stored: dict[str, Stored] = field(default_factory=dict)
    to_read: list[str] = field(default_factory=list)

    @property
    def only_in_files(self) -> list[str]:
        return [name for name in self.to_read if name not in self.stored]

    def keep_numbers(self, name: str, spec: Output, stored_as: str) -> None:
        valid = spec.valid if spec.is_among_values_read else None
        self.stored[name] = Stored(stored_as, Output(valid=valid, optional=spec.optional))


def find_sources(old: Outputs, new: Outputs, is_same_model: bool) -> Sources:
    old, new, sources = measured(old), measured(new), Sources()
    rules = {name: _rule(name, spec) for name, spec in old.items()}
    for name, spec in new.items():
        rule = _rule(name, spec)
        # Another output's rule serves a renamed one, unless the model may now print otherwise.
        candidates = [name] if name in old else []
        candidates += old if is_same_model else []
        same = [other for other in candidates if _gave_the_same(rules[other], rule)]
        whole = [other for other in candidates if _is_reduction_of(rule, rules[other])]
        if same := [other for other in same if not _hid_values(old[other], spec)]:
            sources.keep_numbers(name, spec, same[0])
            if spec.valid != old[same[0]].valid and rule.keys() & {*_SHAPING_KEYS, "default"}:
                sources.to_read.append(name)  # `valid` is about the values before reduction
        elif whole and not _hid_values(old[whole[0]], spec):
            judged_by = Output(reduce=spec.reduce, valid=spec.valid, optional=spec.optional)
            sources.stored[name] = Stored(whole[0], judged_by)
            if spec.axis is not None:
                sources.to_read.append(name)  # the reader warns of an uneven axis
        else:
            sources.to_read.append(name)
    return sources


def may_be_the_same(old: Output, new: Output) -> bool:
    """Whether the new rule may be the same quantity, printed differently."""
    is_shaped_alike = all(getattr(old, key) == getattr(new, key) for key in _SHAPING_KEYS)
    keeps_default = old.default in (None, new.default)
    return is_shaped_alike and keeps_default and _gives_a_vector(old) == _gives_a_vector(new)


def _gives_a_vector(spec: Output) -> bool:
    is_table = spec.column is not None and spec.row is None
    is_slice = ":" in (spec.key or "") or spec.axis is not None
    return (is_table or is_slice) and not spec.reduce


def _rule(name: str, spec: Output) -> dict[str, Any]:
    """All that decides an output's numbers."""
    rule = spec.model_dump(exclude=_JUDGING_KEYS, exclude_none=True)
    if spec.regex is not None and spec.reduce == "last":
        del rule["reduce"]
    return rule if spec.is_located else rule | {"returned as": name}


def _gave_the_same(old: Mapping[str, Any], new: Mapping[str, Any]) -> bool:
    """A run that completed without a default would not have used one."""
    return old in (new, _without("default", new))


def _is_reduction_of(new: Mapping[str, Any], old: Mapping[str, Any]) -> bool:
    needs_files = new.get("reduce") in AXIS_REDUCTIONS or new.keys() & {"regex", "at"}
    return "reduce" in new and not needs_files and old == _without("reduce", new)


def _hid_values(old: Output, new: Output) -> bool:
    """Whether values are stored as undefined that the new keys would let through."""
    (old_low, old_high), (low, high) = _range(old), _range(new)
    is_looser = low < old_low or high > old_high
    return bool(old.optional) and (is_looser or old.default != new.default)


def _range(spec: Output) -> tuple[float, float]:
    low, high = (spec.valid.low, spec.valid.high) if spec.valid else (None, None)
    return -math.inf if low is None else low, math.inf if high is None else high


def _without(key: str, rule: Mapping[str, Any]) -> dict[str, Any]:
    return {other: value for other, value in rule.items() if other != key}
