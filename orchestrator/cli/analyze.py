"""`analyze`: indices from a table, or from a campaign's runs."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from orchestrator.cli import options
from orchestrator.cli.output import say, show, writing
from orchestrator.core.errors import ConfigError

_METHODS = (
    "auto for total effects; or dct, easi, cr, haar, moving-average, hdmr, search-curve, linear, "
    "delta, or all of these."
)


def analyze(
    table: Annotated[
        Path, Argument(metavar="TABLE", help="A CSV, text or .xlsx table, or a campaign's folder.")
    ],
    output: Annotated[
        list[str] | None, Option(metavar="COLUMN", help="An output; repeat it for several.")
    ] = None,
    inputs: Annotated[
        list[str] | None, Option(metavar="A,B", help="The inputs; by default, all other columns.")
    ] = None,
    method: Annotated[str, Option(help=_METHODS)] = "dct",
    pairs: Annotated[
        bool, Option("--pairs", help="Also pairs of inputs (dct, hdmr, search-curve).")
    ] = False,
    terms: Annotated[
        int | None,
        Option(help="Coefficients or classes in each curve; by default, chosen from the data."),
    ] = None,
    raw: Annotated[
        bool, Option("--raw", help="The estimates as published, with their bias.")
    ] = False,
    confidence: Annotated[float, Option(help="Of the intervals.")] = 0.95,
    seed: Annotated[int, Option(help="Breaks ties.")] = 0,
    missing: Annotated[
        list[str] | None,
        Option(
            metavar="VALUE",
            help="A code for a missing value, such as -9999; repeat it for several.",
        ),
    ] = None,
    as_json: options.AsJson = False,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a report with figures.")
    ] = None,
    delimiter: options.Delimiter = None,
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    sheet: options.Sheet = None,
    header_line: options.HeaderLine = None,
) -> None:
    """Get indices from data that already exists."""
    from orchestrator.api.analysis import data_from_path
    from orchestrator.api.result import Result
    from orchestrator.given_data.analysis import analyze_dataset
    from orchestrator.given_data.dataset import MissingCodes
    from orchestrator.given_data.request import AnalysisRequest

    wanted = AnalysisRequest(method, pairs, terms, raw, confidence, seed, MissingCodes.of(missing))
    if report and report.resolve() == table.resolve():
        raise ConfigError(f"--report would replace {table}: choose another name.")
    data = data_from_path(
        table,
        output,
        inputs or None,
        wanted.missing,
        delimiter=delimiter,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        header_line=header_line,
    )
    result = Result.of(analyze_dataset(data, wanted))
    if report:
        with writing(report):
            result.report(report)
        say(f"Report: {report}")
    show(result, as_json)
