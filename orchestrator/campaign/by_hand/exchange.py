"""Points out to a table, and results back in."""

from pathlib import Path

import numpy as np

from orchestrator.campaign.by_hand.told import Sheet
from orchestrator.campaign.endings import count
from orchestrator.campaign.loop import Loop
from orchestrator.campaign.running.runner import Runner
from orchestrator.campaign.sheets import input_columns
from orchestrator.tables import Table, write_csv


def write_points(loop: Loop, is_waiting: bool, path: Path) -> int:
    """Write the points that are due, and count them. With none, only the header is written."""
    run_ids = loop.open_runs() if is_waiting else np.arange(0)
    uncertain = loop.setup.inputs.columns(loop.state.ledger.values[run_ids])
    write_csv(path, {"run_id": run_ids} | input_columns(uncertain, loop.setup.inputs.declared))
    return len(run_ids)


def tell(runner: Runner, table: Table) -> str:
    """Store the table's new results, and say what it held."""
    told = Sheet(table, runner.loop).told()
    ledger = runner.loop.state.ledger
    before = ledger.evaluations
    if told.outcomes:
        runner.recorder.record(told.outcomes)
    failed = ledger.evaluations["failed"] - before["failed"]
    others = {"failed": failed, "already known": told.known, "still empty": told.pending}
    remarks = ", ".join(f"{number:,} {what}" for what, number in others.items() if number)
    new = count(ledger.calls - sum(before.values()), "new result")
    return f"Read {new} from {table.source}" + (f" ({remarks})." if remarks else ".")
