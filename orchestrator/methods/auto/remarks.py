"""What a reader should know of an estimate that rests on a surrogate."""

from orchestrator.core.errors import listing
from orchestrator.core.findings import Finding, note, warning


def surrogate_fit(explained: float) -> Finding:
    share = "over 99.99%" if explained > 0.9999 else f"{explained:.{2 if explained > 0.99 else 0}%}"
    return note(
        "surrogate_fit",
        f"The surrogate explains {share} of the variance on held-out runs; the intervals allow "
        "for the rest.",
    )


def unseen_region(share: float) -> Finding:
    return note(
        "unseen_region",
        f"A region of under {100 * share:.2g}% of the input space could have gone unseen; more "
        "runs (min_evaluations) look closer.",
    )


def declared_noise() -> Finding:
    return note("noise", "The model's own noise counts in the variance, and in every ST.")


def extrapolated_variance(share: float) -> Finding:
    return warning(
        "extrapolated_variance",
        f"About {share:.0%} of the variance lies where no run has been, as in a long tail. The "
        "indices assume that the model goes on there as it does elsewhere.",
    )


def range_left_out(names: list[str]) -> Finding:
    return warning(
        "range_left_out",
        f"The indices leave out the range of {listing(names)} in which every run fails, so they "
        "are not those of the inputs as declared.",
        inputs=names,
    )


def extrapolated(names: list[str]) -> Finding:
    return warning(
        "extrapolated",
        "The indices are those of the surrogate continued into the region where runs fail, which "
        "no run can check; 'constraints' gives indices on the valid domain.",
        inputs=names,
    )
