"""`run`."""

from typing import Annotated

from typer import Option

from orchestrator.cli import options
from orchestrator.cli.output import conclude


def run(
    file: options.CampaignFile,
    directory: options.Directory = None,
    workers: Annotated[int | None, Option(min=1, metavar="N", help="Runs at a time.")] = None,
    settings: options.Settings = None,
    retry_failed: options.RetryFailed = False,
    restart: options.Restart = False,
    accept_model_change: options.AcceptModelChange = False,
    as_json: options.AsJson = False,
) -> None:
    """Start a campaign, or resume it."""
    import orchestrator
    from orchestrator.campaign.opening import folder_for
    from orchestrator.reporting.preloading import preloading

    with preloading():
        result = orchestrator.run(
            file,
            directory,
            workers=workers,
            settings=settings or (),
            retry_failed=retry_failed,
            restart=restart,
            accept_model_change=accept_model_change,
            progress=True,
        )
    conclude(result, folder_for(result.name, directory), as_json)
