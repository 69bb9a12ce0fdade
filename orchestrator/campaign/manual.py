"""`ask` and `tell`: a campaign whose runs are made elsewhere."""

from pathlib import Path

import numpy as np

from orchestrator.campaign.endings import count
from orchestrator.campaign.loop import Campaign
from orchestrator.campaign.sheets import input_columns
from orchestrator.campaign.told import Sheet
from orchestrator.store.ledger import PENDING
from orchestrator.tables import Table, write_csv


def write_points(campaign: Campaign, is_waiting: bool, path: Path) -> int:
    """Write the points that are due, and count them. With none, only the header is written."""
    ledger, inputs = campaign.saved.ledger, campaign.setup.inputs
    budget = campaign.method.goal.max_evaluations - ledger.calls if is_waiting else 0
    run_ids = np.sort(np.concatenate([ledger.having(PENDING), ledger.repeats_due(0)])[:budget])
    uncertain = inputs.columns(ledger.values[run_ids])
    write_csv(path, {"run_id": run_ids} | input_columns(uncertain, inputs.declared))
    return len(run_ids)


def tell(campaign: Campaign, table: Table) -> str:
    """Store the table's new results, and say what it held."""
    told, ledger = Sheet(table, campaign).told(), campaign.saved.ledger
    entries = [(one, ledger.records["calls"][one.run_ids] + 1) for one in told.outcomes]
    if entries:  # as one record, so that a crash keeps all of them or none
        campaign.folder.append(campaign.saved, entries)
    failed = sum(len(calls) for one, calls in entries if not ledger.record(one, calls))
    others = {"failed": failed, "already known": told.known, "still empty": told.pending}
    remarks = ", ".join(f"{number:,} {what}" for what, number in others.items() if number)
    new = count(sum(len(calls) for _, calls in entries), "new result")
    return f"Read {new} from {table.source}" + (f" ({remarks})." if remarks else ".")
