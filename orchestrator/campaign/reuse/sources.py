"""Reading the campaigns and tables that `reuse` names."""

import zlib
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from orchestrator.campaign.endings import count
from orchestrator.campaign.reuse.moving import at_possible_points
from orchestrator.campaign.reuse.training import rows_note
from orchestrator.campaign.sheets import output_header
from orchestrator.checks.outputs import sentinel
from orchestrator.config.document import Document
from orchestrator.config.loading import Setup, validate
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import ConfigError, listing
from orchestrator.core.findings import Finding
from orchestrator.core.reused import Reused, reuse_line
from orchestrator.emulation.columns import beyond_range, column_values, table_column, table_values
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import COMPLETED
from orchestrator.store.state import CampaignState
from orchestrator.tables import Table, read_table

MOST_ROWS = 20_000  # of one source; no learner takes more
MOST_NUMBERS = 5_000_000  # likewise, since each save writes them again


def read_sources(
    setup: Setup, home: Folder | None = None, known: Sequence[Reused] = ()
) -> list[Reused]:
    """Those that are not `known` already are read. `home` is the campaign's own folder."""
    stored, found = {each.source: each for each in known}, []
    for number, name in enumerate(setup.config.reuse):
        try:
            found.append(stored.get(name) or _read(name, setup, home))
        except ConfigError as error:
            raise setup.error(("reuse", number), str(error)) from None
    return found


def adopt(state: CampaignState, sources: list[Reused]) -> None:
    state.reused = sources
    if sources and not state.rounds:
        # With the seed of a campaign that it reuses, it would run the same points again.
        state.salt = zlib.crc32(b"".join(each.values.tobytes() for each in sources)) + 1


def preview(setup: Setup) -> list[Finding]:
    """For `check`. The campaign may hold a copy of a source that is gone."""
    home = Folder(Path("runs", setup.config.name))
    state = home.read() if setup.config.reuse else None
    return list(map(rows_note, read_sources(setup, known=state.reused if state else ())))


def offer(setup: Setup, folder: Folder) -> str:
    """For one who must begin again, though `folder` holds runs."""
    method = "" if setup.config.method.name == "auto" else " with method auto"
    return f"A new campaign{method} can learn from the old runs: add `{reuse_line(folder.path)}`."


def _read(name: str, setup: Setup, home: Folder | None) -> Reused:
    # Tables lie beside the campaign file, but `run` makes its folders where it was started.
    places = [start / Path(name).expanduser() for start in (setup.folder, Path.cwd())]
    path = next((place for place in places if place.exists()), None)
    if path is None:
        raise ConfigError(f"there is no {places[0]}: name a campaign's folder, or a table")
    if path.suffix.lower() in (".yaml", ".yml"):
        raise ConfigError(f"{name} is a campaign file: name its folder, such as runs/{path.stem}")
    if not (path.is_dir() or path.name == "campaign.h5"):
        return _usable(name, setup, *_of_table(read_table(path), setup))
    folder = Folder.at(path)
    if home and folder.checkpoint.resolve() == home.checkpoint.resolve():
        raise ConfigError(
            f"{name} is this campaign's own folder: give the new campaign another `name`, or "
            "another --dir"
        )
    return _usable(name, setup, *_of_campaign(folder, setup))


def _of_campaign(folder: Folder, setup: Setup) -> tuple[Floats, dict[str, Floats], list[str]]:
    state = folder.existing()
    old = validate(Document(str(folder.checkpoint), state.config), Path.cwd()).inputs
    new, rows = setup.inputs, state.ledger.having(COMPLETED)
    if not old.uncertain.keys() & new.uncertain.keys():
        raise ConfigError(
            f"{folder.path} varies none of this campaign's inputs, but {listing(old.uncertain)}. "
            "Inputs are matched by name"
        )
    columns = old.columns(state.ledger.values[rows])
    values = np.tile(new.medians(), (len(rows), 1))
    for place, (name, spec) in enumerate(new.uncertain.items()):
        if name in old.declared:
            values[:, place] = column_values(spec, columns.get(name, [old.declared[name]]))

    remarks = []
    if absent := [name for name in new.uncertain if name not in old.declared]:
        remarks.append(f"It lacks {listing(absent)}, for which the median stands in.")
    remarks += _also_varied([name for name in old.uncertain if name not in new.uncertain])
    outputs = {name: table[rows] for name, table in state.ledger.outputs.items()}
    return values, outputs, remarks


def _also_varied(names: list[str]) -> list[str]:
    return [f"It also varies {listing(names)}; this campaign does not."] if names else []


def _of_table(table: Table, setup: Setup) -> tuple[Floats, dict[str, Floats], list[str]]:
    ours, outputs = [*setup.inputs.declared, *setup.config.outputs], {}
    for name in setup.config.outputs:
        header = output_header(name, setup.inputs.declared)
        columns: list[int] = []
        while (column := table_column(table, f"{header}[{len(columns)}]", ours)) is not None:
            columns.append(column)
        if not columns and (column := table_column(table, header, ours)) is not None:
            columns.append(column)
        if columns:
            outputs[name] = np.column_stack([_results(table, column) for column in columns])
    varied = [
        name
        for name in setup.inputs.constants
        if (at := table_column(table, name, ours)) is not None and len(set(table.texts(at))) > 1
    ]
    return table_values(table, setup.inputs), outputs, [*table.warnings, *_also_varied(varied)]


def _results(table: Table, column: int) -> Floats:
    """A word such as "failed" in place of a number costs only its row."""
    try:
        return table.numbers(column)
    except ConfigError:
        numbers = np.array([table.number(cell) for cell in table.texts(column)], dtype=float)
        if np.isnan(numbers).mean() > 0.5:
            raise
        return numbers


def _usable(
    source: str, setup: Setup, values: Floats, outputs: dict[str, Floats], remarks: list[str]
) -> Reused:
    shared = {name: outputs[name] for name in setup.config.outputs if name in outputs}
    if not shared:
        raise ConfigError(
            f"{source} has none of this campaign's outputs ({listing(setup.config.outputs)}). "
            "Outputs are matched by name"
        )
    for name, y in shared.items():
        if found := sentinel(y[np.isfinite(y).all(axis=1)]):
            shared[name] = np.where(y == found[0], np.nan, y)
            remarks.append(f'{found[0]:.10g} is taken for "no result" in {name}.')
    has_result = np.any([np.isfinite(y).all(axis=1) for y in shared.values()], axis=0)
    if lacking := int(np.sum(~has_result)):
        remarks.append(f"Left out for lack of a result: {count(lacking, 'row')}.")
    kept, culprits = has_result.copy(), []
    for (name, spec), column in zip(setup.inputs.uncertain.items(), values.T, strict=True):
        if (is_beyond := beyond_range(spec, column) & has_result).any():
            kept &= ~is_beyond
            culprits.append(name)
    if culprits:
        outside = count(int(np.sum(has_result & ~kept)), "row")
        remarks.append(
            f"Left out as missing or beyond this campaign's {listing(culprits)}: {outside}."
        )

    # The learners take the first rows of many, so a sorted table must be shuffled.
    rows = np.random.default_rng(0).permutation(np.flatnonzero(kept))
    width = values.shape[1] + sum(y.shape[1] for y in shared.values())
    if len(rows) > (most := min(MOST_ROWS, MOST_NUMBERS // width)):
        remarks.append(f"A sample of {most:,} stands for its {len(rows):,} rows.")
        rows = rows[:most]
    chosen = {name: y[rows] for name, y in shared.items()}
    return Reused(source, *at_possible_points(setup.inputs, values[rows], chosen), remarks)
