"""The command line. Each command imports what it needs late, so that --help is quick."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

import orchestrator
from orchestrator.cli import analyze, by_hand, checking, inspecting, questioning, running, starting
from orchestrator.cli.output import say
from orchestrator.core.errors import CampaignError, ConfigError

app = typer.Typer(
    help="Find out which uncertain inputs of an expensive simulator matter.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for command in (
    starting.init,
    checking.check,
    running.run,
    inspecting.status,
    inspecting.report,
    inspecting.export,
    questioning.predict,
    questioning.what_if,
    analyze.analyze,
    by_hand.ask,
    by_hand.tell,
    starting.schema,
):
    app.command()(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"orchestrator {orchestrator.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Print the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # Imports make many objects and no garbage; collecting less often saves a sixth of start-up.
    gc.set_threshold(50_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="replace")  # an ASCII terminal gets '?', not a traceback
    try:
        app(prog_name="orchestrator")
    except (ConfigError, CampaignError) as error:
        say(f"Error: {error}")
        sys.exit(2 if isinstance(error, ConfigError) else 1)
    except OSError as error:
        say(f"Error: {error.strerror or error}" + (f": {error.filename}" if error.filename else ""))
        sys.exit(1)
