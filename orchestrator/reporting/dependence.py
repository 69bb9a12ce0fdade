"""What the indices of dependent inputs say, in plain words."""

from collections.abc import Mapping, Sequence

from orchestrator.core.errors import listing
from orchestrator.core.findings import NEGLIGIBLE
from orchestrator.core.records import Index, Results

MEANINGS = {
    "shapley": "The Shapley effects split the variance among the inputs, and sum to 1.",
    "S1": "S1 is the share that knowing an input would remove, with all that it tells of the "
    "inputs that depend on it.",
    "ST": "ST is the share that is the input's own, and that would be left if all the others were "
    "known. So S1 may lie above ST.",
}
LEGENDS = {"S1": "S1: with partners", "ST": "ST: its own"}
_MOST_TOLD = 3  # inputs, from the top of the ranking
_NOTABLE = 0.02  # of the variance


def partners_of(result: Results) -> dict[str, list[str]]:
    """For each input that depends on others, those others."""
    ties = (each.inputs for each in result.findings if each.kind == "dependent_inputs")
    return {name: [other for other in tie if other != name] for tie in ties for name in tie}


def own_and_carried(
    ranking: Sequence[Index],
    main: Sequence[Index],
    total: Sequence[Index],
    partners: Mapping[str, Sequence[str]],
) -> list[str]:
    """For the leading inputs with partners: what each does by itself, and what it carries."""
    first, own = ({row.inputs[0]: row for row in rows} for rows in (main, total))
    names = [
        name
        for name in (row.inputs[0] for row in ranking)
        if name in partners and max(first[name].estimate or 0, own[name].estimate or 0) >= _NOTABLE
    ]
    told = [_sentence(name, first[name], own[name], partners[name]) for name in names[:_MOST_TOLD]]
    return [
        *told,
        "With dependent inputs, S1 counts what an input carries through its partners and ST only "
        "what is its own, so S1 may lie above ST. The Shapley effects split the variance fairly.",
    ]


def _sentence(name: str, first: Index, own: Index, partners: Sequence[str]) -> str:
    known, left, others = first.estimate or 0, own.estimate or 0, listing(partners, 3)
    if own.high is not None and own.high < NEGLIGIBLE:
        return (
            f"{name} adds next to nothing by itself: the {known:.0%} of the variance that it "
            f"explains, it shares with {others}."
        )
    if known - left >= _NOTABLE:
        return (
            f"{name} explains {known:.0%} of the variance, counting what it carries through "
            f"{others}; {left:.0%} is its own."
        )
    if left - known >= _NOTABLE:
        return (
            f"{name} has {left:.0%} of the variance as its own, but knowing it alone explains "
            f"{known:.0%}: it works against {others}, or together with other inputs."
        )
    return f"{name} explains {known:.0%} of the variance, and about as much is its own."


def joint_part(result: Results, output: str, names: Sequence[str]) -> float:
    """A bound on these inputs' part in the variance. ST alone leaves out what partners share."""
    bounds = dict.fromkeys(names, 0.0)
    for row in result.indices:
        is_whole = row.output == output and row.position is None
        if is_whole and row.index in ("ST", "shapley") and row.inputs[0] in bounds:
            bounds[row.inputs[0]] = max(bounds[row.inputs[0]], row.high or 0)
    return sum(bounds.values())


def why_not_fixable(total: Sequence[Index], fixable: Sequence[str]) -> str:
    """For the inputs whose ST alone would let them be fixed."""
    small = [row.inputs[0] for row in total if row.high is not None and row.high < NEGLIGIBLE]
    if held := [name for name in small if name not in fixable]:
        return (
            f"{listing(held)} cannot safely be fixed, in spite of a small ST: inputs that depend "
            "on each other can only be fixed together, if none of them matters."
        )
    return ""
