"""Three-way effects: the `triples` key, and the note that points to it."""

from typing import Annotated, Any

import numpy as np
from pydantic import BeforeValidator, Field

from orchestrator.core.errors import ConfigError, suggest
from orchestrator.core.estimate import Estimate
from orchestrator.core.findings import Finding, note
from orchestrator.core.scalars import to_text
from orchestrator.inputs.space import Space

Triple = tuple[int, int, int]  # factor numbers, in rising order

MAX_TRIPLES = 1000  # more are slow to work out, and nobody reads them
_MUCH = 0.05  # of the variance; the least beyond pairs that is worth more runs to place


def _as_triples(raw: Any) -> Any:
    """A lone `[a, b, c]` stands for a list of one, and an empty list for no key."""
    if raw is None or (isinstance(raw, list | tuple) and not raw):
        return None
    if not isinstance(raw, list | tuple):
        raise ValueError("write lists of three inputs, as in triples: [[a, b, c]]")
    if not any(isinstance(each, list | tuple) for each in raw):
        raw = [raw]
    if len(raw) > MAX_TRIPLES:
        raise ValueError(f"{len(raw):,} triples are too many: name at most {MAX_TRIPLES:,}")
    triples: dict[frozenset[str], list[str]] = {}
    for each in raw:
        names = [
            str(to_text(name)) for name in (each if isinstance(each, list | tuple) else [each])
        ]
        shown = f"[{', '.join(names)}]"
        if len(names) != 3:
            raise ValueError(f"{shown} is no triple: name three inputs, as in [[a, b, c]]")
        if len(set(names)) != 3:
            raise ValueError(f"{shown} repeats an input: name three different ones")
        triples.setdefault(frozenset(names), names)
    return list(triples.values())


Triples = Annotated[
    tuple[tuple[str, str, str], ...] | None,
    BeforeValidator(_as_triples),
    Field(description="Sets of three inputs or groups, as in [[a, b, c]], that get S3, S3_closed."),
]


def triple_numbers(triples: Triples, space: Space) -> list[Triple]:
    """The factor numbers of each named triple. Raises `ConfigError` for a name that is none."""
    numbers = {factor.name: number for number, factor in enumerate(space.factors)}
    found = []
    for names in triples or ():
        for name in names:
            if name not in numbers:
                raise ConfigError(f"method: triples: {_no_factor(name, space)}")
        first, second, third = sorted(numbers[name] for name in names)
        found.append((first, second, third))
    return found


def _no_factor(name: str, space: Space) -> str:
    for factor in space.factors:
        if name in (space.coordinates[column].name for column in factor.columns):
            return f"'{name}' belongs to group {factor.name}: name the group, or take it out of it"
    known = (factor.name for factor in space.factors)
    return f"'{name}' is not an uncertain input or a group. {suggest(name, known)}"


def beyond_pairs(found: Estimate, space: Space, fix: str | None = None) -> list[Finding]:
    """A note, if the reported main effects and interactions leave much of the variance out.

    `fix` tells how to place it. By default it names the likeliest of the `triples`, from ST.
    """
    # A noisy model's noise is left out too, and cannot be told from interactions.
    if len(space.factors) < 3 or space.noisy or "S2" not in found.indices:
        return []
    parts = [found.indices[name] for name in ("S1", "S2", "S3") if name in found.indices]
    share = 1 - sum(part.estimate.sum() for part in parts)
    error = np.sqrt(sum(((part.high - part.estimate) ** 2).sum() for part in parts))
    if not share > max(_MUCH, error):
        return []
    inputs = [] if fix else _likeliest_triple(found, space)
    fix = fix or f"add `triples: [[{', '.join(inputs)}]]` to the method, or another three inputs"
    reported = "pairs and the triples shown" if "S3" in found.indices else "pairs"
    text = (
        f"About {min(share, 1):.0%} of the variance lies beyond {reported}, in interactions of "
        f"three or more inputs. To place it, {fix}."
    )
    return [note("beyond_pairs", text, inputs=inputs)]


def _likeliest_triple(found: Estimate, space: Space) -> list[str]:
    """The factors whose total effects hold the most that no reported index accounts for."""
    left = found.indices["ST"].estimate - found.indices["S1"].estimate
    for name, members in (("S2", found.pairs), ("S3", found.triples)):
        if len(members):
            np.subtract.at(left, np.array(members), found.indices[name].estimate[:, None])
    return [space.factors[j].name for j in sorted(np.argsort(-left)[:3])]
