"""`check`."""

import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING

from orchestrator.cli import options
from orchestrator.cli.output import display, say
from orchestrator.core.findings import Finding

if TYPE_CHECKING:
    from orchestrator.campaign.trial import Trial, TrialRuns
    from orchestrator.config.loading import Setup


def check(file: options.CampaignFile, settings: options.Settings = None) -> None:
    """Validate a campaign file and try a run, or three if they are quick."""
    from orchestrator.campaign import opening, trial
    from orchestrator.campaign.reuse import sources
    from orchestrator.config.loading import load_setup
    from orchestrator.methods.morris.suggestion import suggest_screening
    from orchestrator.models.building import build_model
    from orchestrator.models.command.model import CommandModel
    from orchestrator.models.unused import unused_inputs
    from orchestrator.reporting import checkup
    from orchestrator.reporting.progress import Lines

    setup = load_setup(file, settings or ())
    method = opening.build_method(setup)
    opening.check_first_round(setup, method)
    by_hand = setup.config.execution.backend == "manual"
    model = None if by_hand else build_model(setup, opening.folder_for(setup.config.name).path)
    display([*checkup.quantiles(setup), *checkup.costs(setup, trial.round_costs(method))])
    _tell(
        [
            *opening.cautions(setup, method, model),
            *suggest_screening(method),
            *sources.preview(setup),
        ]
    )
    if model is None:
        return say(f"\n{file} is valid. `orchestrator ask {file} --to points.csv` starts it.")
    _tell(unused_inputs(setup, model))

    display([checkup.heading("A trial run at the medians")])
    if isinstance(model, CommandModel):
        display(checkup.invocation(trial.invocation(setup, model)))
    with trial.trial_runs(setup, model, Lines()) as runs:
        first = runs.at(setup.inputs.medians())
        _show(setup, first, "The trial run")
        _tell(first.outcome.findings)
        is_ready = first.outcome.failure is None
        if is_ready and first.outcome.seconds < trial.QUICK_TRIAL:
            is_ready = _try_further(setup, runs, first)
    if not is_ready:
        sys.exit(1)
    say(f"\n{file} is ready: `orchestrator run {file}` starts it.")


def _try_further(setup: "Setup", runs: "TrialRuns", first: "Trial") -> bool:
    """The same point again, then another. False if the campaign would stop at its second run."""
    from orchestrator.campaign import trial
    from orchestrator.reporting import checkup

    if setup.config.model and setup.config.model.deterministic:
        _tell(trial.noise(first.outcome, runs.at(setup.inputs.medians()).outcome))
    values = trial.second_point(setup)
    display(checkup.second_point(setup, values[0]))
    second = runs.at(values)
    _show(setup, second, "Warning: this run")
    _tell(each for each in second.outcome.findings if each not in first.outcome.findings)
    if second.outcome.failure:
        return True  # a campaign can do without some of its runs
    _tell(trial.unmoved(first.outcome, second.outcome))
    grids = trial.differing_grids(first.outcome, second.outcome)
    for advice in grids:
        say(f"\n{advice}")
    return not grids


def _show(setup: "Setup", tried: "Trial", subject: str) -> None:
    from orchestrator.campaign.trial import output_values
    from orchestrator.models.explaining import describe_failure
    from orchestrator.reporting import checkup

    display(checkup.outputs(output_values(setup, tried.outcome), tried.outcome.seconds))
    if tried.outcome.failure:
        say(f"\n{subject} failed:\n{describe_failure(tried.outcome.failure)}")
    if tried.folder:
        say(f"Its folder is kept in {tried.folder}")


def _tell(findings: Iterable[Finding]) -> None:
    for finding in findings:
        say(f"\n{finding.level.capitalize()}: {finding.text}")
