"""What a reader should know of an estimate that rests on a surrogate."""

from orchestrator.core.errors import listing


def notes(explained: float, unseen: float, noisy: bool) -> list[str]:
    share = "over 99.99%" if explained > 0.9999 else f"{explained:.{2 if explained > 0.99 else 0}%}"
    found = [
        f"The surrogate explains {share} of the variance on held-out runs; the intervals allow "
        "for the rest.",
        f"A region of under {100 * unseen:.2g}% of the input space could have gone unseen; more "
        "runs (min_evaluations) look closer.",
    ]
    if noisy:
        found.append("The model's own noise counts in the variance, and in every ST.")
    return found


def extrapolation(variance: float, seen: float) -> list[str]:
    """A warning when the runs show much less variance than the surrogate has."""
    if not seen < 0.6 * variance:
        return []
    return [
        f"About {1 - seen / variance:.0%} of the variance lies where no run has been, as in a long "
        "tail. The indices assume that the model goes on there as it does elsewhere."
    ]


def ranges_cut(names: list[str]) -> str:
    return (
        f"The indices leave out the range of {listing(names)} in which every run fails, so they "
        "are not those of the inputs as declared."
    )


def failed_region(share: float) -> str:
    return (
        f"Runs fail in some parts of the input space more than in others ({share:.0%} in all). "
        "The surrogate is continued into those parts with little or no check, so the intervals "
        "hold only if the model has no surprise there."
    )
