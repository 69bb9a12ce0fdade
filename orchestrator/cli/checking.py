"""`check`."""

import sys

from orchestrator.cli import options
from orchestrator.cli.output import display, say


def check(file: options.CampaignFile, settings: options.Settings = None) -> None:
    """Validate a campaign file and try one run."""
    from orchestrator.campaign import opening, trial
    from orchestrator.config.loading import load_setup
    from orchestrator.core.errors import listing
    from orchestrator.models.building import build_model
    from orchestrator.models.command.model import CommandModel
    from orchestrator.models.explaining import describe_failure
    from orchestrator.reporting import checkup
    from orchestrator.reporting.progress import Lines

    setup = load_setup(file, settings or ())
    method = opening.build_method(setup)
    opening.check_first_round(setup, method)
    by_hand = setup.config.execution.backend == "manual"
    model = None if by_hand else build_model(setup, opening.folder_for(setup.config.name).path)
    display([*checkup.quantiles(setup), *checkup.costs(setup, trial.round_costs(method))])
    for caution in opening.cautions(setup, method, model):
        say(f"\nWarning: {getattr(caution, 'text', caution)}")
    if model is None:
        return say(f"\n{file} is valid. `orchestrator ask {file} --to points.csv` starts it.")
    if unused := trial.unused_inputs(setup, model):
        say(f"\nWarning: nothing uses {listing(unused, 20)}. {trial.UNUSED_ADVICE[type(model)]}")

    display([checkup.heading("A trial run at the medians")])
    if isinstance(model, CommandModel):
        display(checkup.invocation(trial.invocation(setup, model)))
    tried = trial.try_one_run(setup, model, Lines())
    if tried.outcome.failure:
        say(f"\nThe trial run failed:\n{describe_failure(tried.outcome.failure)}")
        if tried.folder:
            say(f"Its folder is kept in {tried.folder}")
        sys.exit(1)
    display(checkup.outputs(trial.output_values(tried.outcome), tried.outcome.seconds))
    say(f"\n{file} is ready: `orchestrator run {file}` starts it.")
