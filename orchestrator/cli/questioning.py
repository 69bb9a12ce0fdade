"""`predict` and `what-if`: questions that a campaign's runs answer with no new run."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orchestrator.cli import options
from orchestrator.cli.output import display, say, show, writing
from orchestrator.core.errors import ConfigError


def predict(
    directory: options.CampaignFolder,
    table: Annotated[Path, Argument(metavar="TABLE", help="The points: a column for each input.")],
    target: options.Target,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    header_line: options.HeaderLine = None,
) -> None:
    """Give the outputs at new points, with intervals."""
    import orchestrator
    from orchestrator.campaign.endings import count
    from orchestrator.emulation import points, prediction, sheets
    from orchestrator.emulation.capital import Capital
    from orchestrator.tables import read_table, write_csv

    if target.resolve() == table.resolve():
        raise ConfigError(f"--to would replace {table}: choose another name.")
    capital = Capital(orchestrator.load(directory))
    rows = read_table(
        table,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header_line=header_line,
    )
    values, findings = points.from_table(rows, capital.inputs)
    found = prediction.predict(capital, values)
    with writing(target):
        write_csv(target, sheets.with_predictions(rows, values, capital.inputs, found.outputs))
    for finding in [*findings, *found.findings]:
        say(f"Warning: {finding.text}")
    level = f"{capital.results.confidence * 100:g}%"
    say(f"Wrote {count(len(rows), 'row')} to {target}, with {level} intervals.")


def what_if(
    directory: options.CampaignFolder,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="KEY=VALUE", help="A change, as in inputs.R1.high=16.2e3."),
    ] = None,
    as_json: options.AsJson = False,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a report with figures.")
    ] = None,
) -> None:
    """Show the results under narrower or shifted inputs."""
    import orchestrator
    from orchestrator.reporting.what_if import render

    result = orchestrator.load(directory).what_if(settings=settings or ())
    if report:
        with writing(report):
            result.report(report)
        say(f"Report: {report}")
    if as_json:
        show(result, as_json)
    else:
        display([render(result, result.comparison)])
