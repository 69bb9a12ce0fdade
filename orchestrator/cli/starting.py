"""`init` and `schema`."""

from pathlib import Path
from typing import Annotated

from typer import Argument

from orchestrator.cli.output import say, writing
from orchestrator.core.errors import ConfigError


def init(
    directory: Annotated[Path, Argument(metavar="[DIR]", help="Where to put them.")] = Path(),
) -> None:
    """Write a starter campaign and a tiny model."""
    starter = Path(__file__).parent / "starter"
    campaign, model = directory / "campaign.yaml", directory / "model.py"
    for path in filter(Path.exists, (campaign, model)):
        raise ConfigError(
            f"{path} already exists: name a new folder, as in `orchestrator init demo`"
        )
    with writing(model):
        directory.mkdir(parents=True, exist_ok=True)
        campaign.write_bytes((starter / "campaign.yaml").read_bytes())
        model.write_bytes((starter / "model.py.tmpl").read_bytes())
    say(f"Wrote {campaign} and {model}. Next: orchestrator run {campaign}")


def schema() -> None:
    """Print the campaign file's JSON Schema, for editors."""
    import json

    from orchestrator.config.schema import json_schema

    print(json.dumps(json_schema(), indent=2))
