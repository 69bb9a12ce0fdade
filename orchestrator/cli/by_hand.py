"""`ask` and `tell`."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument

from orchestrator.cli import options
from orchestrator.cli.output import conclude, say, writing


def ask(
    file: options.CampaignFile,
    target: options.Target,
    directory: options.Directory = None,
    settings: options.Settings = None,
    retry_failed: options.RetryFailed = False,
    restart: options.Restart = False,
    accept_model_change: options.AcceptModelChange = False,
) -> None:
    """Write the points that wait for results."""
    from orchestrator.campaign.by_hand import exchange
    from orchestrator.campaign.endings import count
    from orchestrator.campaign.opening import folder_for, opened
    from orchestrator.campaign.resuming.decision import Permissions
    from orchestrator.config.loading import load_setup
    from orchestrator.config.outputs import measured
    from orchestrator.reporting.progress import Lines

    setup = load_setup(file, settings or ())
    folder = folder_for(setup.config.name, directory)
    allowed = Permissions(restart, accept_model_change, retry_failed)
    with writing(target), opened(setup, folder, allowed, Lines(), by_hand=True) as runner:
        result = runner.run()
        written = exchange.write_points(runner.loop, result.status == "waiting", target)
    if result.status != "waiting":
        say(f"Nothing is left to ask. {result.message}")
        sys.exit(int(result.status not in ("converged", "budget")))
    columns = ", ".join(measured(setup.config.outputs))
    say(
        f"Wrote {count(written, 'point')} to {target}. Add a column for each output "
        f"({columns}), then: orchestrator tell {folder.path} {target}"
    )


def tell(
    directory: options.CampaignFolder,
    file: Annotated[Path, Argument(metavar="FILE.csv", help="A table of run_id and outputs.")],
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    header_line: options.HeaderLine = None,
    as_json: options.AsJson = False,
) -> None:
    """Read results by run_id, and update the indices."""
    from orchestrator.api.result import Result
    from orchestrator.campaign.by_hand import exchange
    from orchestrator.campaign.opening import reopened
    from orchestrator.reporting.progress import Lines
    from orchestrator.store.folder import Folder
    from orchestrator.tables import read_table

    folder = Folder.at(directory)
    table = read_table(
        file,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header_line=header_line,
    )
    for warning in table.warnings:
        say(f"Warning: {warning}")
    with reopened(folder, Lines()) as runner:
        say(exchange.tell(runner, table))
        result = runner.run()
    conclude(Result.of(result), folder, as_json)
