"""`status`, `report` and `export`, none of which disturbs a running campaign."""

from orchestrator.cli import options
from orchestrator.cli.output import say, show, writing


def status(directory: options.CampaignFolder, as_json: options.AsJson = False) -> None:
    """Show a campaign's progress and current indices."""
    import orchestrator

    show(orchestrator.load(directory), as_json)


def report(directory: options.CampaignFolder) -> None:
    """Write DIR/report.html."""
    import orchestrator
    from orchestrator.store.folder import Folder

    result, path = orchestrator.load(directory), Folder.at(directory).report
    with writing(path):
        result.report(path)
    say(f"Report: {path}")


def export(directory: options.CampaignFolder, target: options.Target) -> None:
    """Write one row per evaluation to a CSV file."""
    import orchestrator
    from orchestrator.campaign.endings import count
    from orchestrator.campaign.sheets import export_columns
    from orchestrator.tables import write_csv

    result = orchestrator.load(directory)
    assert result.runs
    with writing(target):
        write_csv(target, export_columns(result.runs, result.setup["inputs"]))
    say(f"Wrote {count(len(result.runs.run_id), 'run')} to {target}")
