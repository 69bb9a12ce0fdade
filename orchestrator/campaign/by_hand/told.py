"""Reading a table of results against a campaign: all of it is accepted, or none."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from orchestrator.campaign.loop import Loop
from orchestrator.campaign.sheets import input_columns, output_header
from orchestrator.config.outputs import measured
from orchestrator.core.arrays import Floats, Ints, Mask
from orchestrator.core.errors import ConfigError
from orchestrator.inputs.distributions import Choice
from orchestrator.models.outcome import Failure, Outcome
from orchestrator.models.outputs.judging import judge
from orchestrator.store.ledger import COMPLETED, FAILED
from orchestrator.tables import Table

_FAILED_WORDS = re.compile(
    r"fail(ed|ure)?|error|crash(ed)?|timeout|[+-]?nan|\*+|#(div/0|num|value)!", re.I
)
_FINE_STATUS = ("", "completed", "complete", "ok", "done", "success", "pending")
_SAME = 1e-9  # relative; a spreadsheet drops the last digits when it saves


@dataclass(frozen=True)
class Told:
    """What a table adds to a campaign."""

    outcomes: list[Outcome]
    known: int  # rows that repeat what is stored
    pending: int  # rows with an empty cell


class Sheet:
    """A table of results, checked against the campaign before anything is applied."""

    def __init__(self, table: Table, loop: Loop) -> None:
        self.table, self.ledger = table, loop.state.ledger
        self.inputs, self.specs = loop.setup.inputs, measured(loop.setup.config.outputs)
        self.budget = loop.budget_left
        self.needs_inputs = loop.state.reasked
        self.run_ids = self._read_ids()

    def told(self) -> Told:
        self._check_inputs()
        failed = self._failed_by_status()
        values, is_empty = {}, np.zeros(len(self.table), dtype=bool)
        is_begun = np.zeros(len(self.table), dtype=bool)
        for name, spec in self.specs.items():
            cells = [self._read_cells(column) for column in self._columns_of(name)]
            values[name] = np.column_stack([numbers for numbers, _ in cells])
            says_failed = np.any([words for _, words in cells], axis=0)
            blanks = np.isnan(values[name]) & ~says_failed[:, None]
            is_given = ~blanks.all(axis=1)
            is_begun |= is_given
            if spec.optional:  # left out or failed, it is undefined, and the run counts
                is_empty |= blanks.any(axis=1) & is_given
            else:
                is_empty |= blanks.any(axis=1)
                failed |= says_failed
        filled = ~failed & ~is_empty & (is_begun | (not self.specs))

        # Judged by row, since a run may stand on several.
        rows = np.flatnonzero(filled)
        judged = (
            judge(rows, {k: v[rows] for k, v in values.items()}, self.specs) if len(rows) else []
        )
        judged.append(Outcome(np.flatnonzero(failed), failure=Failure("told as failed")))
        self._check_repeats(judged)
        outcomes = [new for outcome in judged if len((new := self._news(outcome)).run_ids)]
        count = sum(len(outcome.run_ids) for outcome in outcomes)
        if count > self.budget:
            raise ConfigError(
                f"{self.table.source}: its {count:,} new results exceed stop.max_evaluations. "
                "Raise that in the campaign file, and `ask` again first. Nothing was applied."
            )
        answered = int((filled | failed).sum())
        return Told(outcomes, answered - count, len(self.table) - answered)

    def _refuse(self, row: int | np.integer, message: str) -> ConfigError:
        where = f"{self.table.source}, line {self.table.line(int(row))}"
        return ConfigError(f"{where}: {message} Nothing was applied.")

    def _optional(self, name: str) -> int | None:
        names = self.table.names
        ours = {*self.inputs.declared, *self.specs} - {name}  # T and t may both be ours
        alike = [other for other in names if _folded(other) == _folded(name) and other not in ours]
        return self.table.find(name if name in names else alike[0]) if alike else None

    def _read_ids(self) -> Ints:
        column = self.table.find("run_id")
        ids = self.table.numbers(column)
        for row in np.flatnonzero(~np.isin(ids, np.arange(len(self.ledger)))):
            cell = self.table.texts(column)[row]
            problem = f"unknown run_id {cell}" if cell else "the run_id is empty"
            raise self._refuse(row, f"{problem}. Use the ids that `ask` wrote for this campaign.")
        return ids.astype(np.int64)

    def _check_inputs(self) -> None:
        asked = input_columns(
            self.inputs.columns(self.ledger.values[self.run_ids]), self.inputs.declared
        )
        spreads = dict(zip(self.inputs.uncertain, self.inputs.spreads, strict=True))
        for name, expected in asked.items():
            if (column := self._optional(name)) is None:
                if self.needs_inputs and name in spreads:
                    raise ConfigError(
                        f"{self.table.source} has no column '{name}'. This campaign began again "
                        "after an `ask`, so keep the input columns, which show what was run."
                    )
                continue
            is_exact = name not in spreads or isinstance(self.inputs.uncertain[name], Choice)
            spread = 0.0 if is_exact else spreads[name]
            for row, (cell, value) in enumerate(
                zip(self.table.texts(column), expected.tolist(), strict=True)
            ):
                if cell and not self._is_same(cell, value, spread):
                    raise self._refuse(
                        row,
                        f"{name} is {cell}, but run {self.run_ids[row]} was asked with {value}. "
                        "Run the points as asked, and save them with all their digits.",
                    )

    def _is_same(self, cell: str, value: object, spread: float) -> bool:
        number = self.table.number(cell)
        if isinstance(value, bool) or not isinstance(value, int | float):
            text = str(value).strip()  # a spreadsheet turns 007 into 7, and true into TRUE
            return _folded(cell) == _folded(text) or (
                number is not None and number == self.table.number(text)
            )
        # Six digits are enough, as long as the loss is nothing beside the input's spread.
        slack = min(1e-5 * max(abs(value), spread), 1e-3 * spread) or _SAME * abs(value)
        return number is not None and abs(number - value) <= slack * isinstance(value, float)

    def _failed_by_status(self) -> Mask:
        if (column := self._optional("status")) is None:
            return np.zeros(len(self.table), dtype=bool)
        words = self.table.texts(column)
        for row, word in enumerate(words):
            if word.lower() not in _FINE_STATUS and not _FAILED_WORDS.fullmatch(word):
                raise self._refuse(row, f"status '{word}' is unclear: write completed or failed.")
        return np.array([word.lower() not in _FINE_STATUS for word in words], dtype=bool)

    def _columns_of(self, output: str) -> list[int]:
        header = output_header(output, self.inputs.declared)
        columns: list[int] = []
        while (column := self._optional(f"{header}[{len(columns)}]")) is not None:
            columns.append(column)
        if not columns and (column := self._optional(header)) is not None:
            columns = [column]
        if not columns:
            raise ConfigError(
                f"{self.table.source} has no column '{header}' (its header has "
                f"{', '.join(self.table.names[:12])}). Add it, or {header}[0], {header}[1], … "
                "for a vector. Nothing was applied."
            )
        if sum(name.startswith(f"{header}[") for name in self.table.names) > len(columns):
            raise ConfigError(
                f"{self.table.source} has no column '{header}[{len(columns)}]', though it has "
                "later positions: number them from 0 without a gap. Nothing was applied."
            )
        known = len(columns)
        if self.ledger.shapes:
            known = self.ledger.shapes[0].lengths.get(output, known)
        if len(columns) != known and not self.specs[output].reduce:
            raise ConfigError(
                f"{self.table.source}: {output} has {len(columns)} columns, but earlier results "
                f"had {known}. Give the same positions each time. Nothing was applied."
            )
        return columns

    def _read_cells(self, column: int) -> tuple[Floats, Mask]:
        cells = self.table.texts(column)
        failed = np.array([bool(_FAILED_WORDS.fullmatch(cell)) for cell in cells], dtype=bool)
        numbers = np.full(len(cells), np.nan)
        for row in np.flatnonzero(~failed):
            if (number := self.table.number(cells[row])) is None:
                raise self._refuse(
                    row,
                    f"{self.table.names[column]} is '{cells[row][:60]}'. Write a number (see "
                    "--decimal), 'failed', or nothing for a run still to come.",
                )
            numbers[row] = number
        return numbers, failed

    def _check_repeats(self, judged: list[Outcome]) -> None:
        seen: dict[int, tuple[int, Floats]] = {}
        for outcome in judged:
            table = _side_by_side(outcome)
            for row, values in zip(outcome.run_ids.tolist(), table, strict=True):
                first, earlier = seen.setdefault(int(self.run_ids[row]), (row, values))
                if first != row and not np.array_equal(earlier, values, equal_nan=True):
                    raise self._refuse(
                        row,
                        f"run {self.run_ids[row]} has a conflicting result on line "
                        f"{self.table.line(first)}. Keep the right one.",
                    )

    def _news(self, outcome: Outcome) -> Outcome:
        """The part that is not stored yet, by run id. The rest must agree with what is."""
        run_ids, first = np.unique(self.run_ids[outcome.run_ids], return_index=True)
        records = self.ledger.records[run_ids]
        is_new = (records["state"] != COMPLETED) & (records["tries"] == 0)
        agrees = records["state"] == (FAILED if outcome.failure else COMPLETED)
        for name, table in outcome.outputs.items():
            stored = self.ledger.outputs[name][run_ids]
            agrees &= np.isclose(table[first], stored, rtol=_SAME, atol=0, equal_nan=True).all(
                axis=1
            )
        for at in np.flatnonzero(~is_new & ~agrees):
            fix = "A finished run never changes: restore the value, or delete the row."
            if records["state"][at] == FAILED:
                fix = "It was told as failed: reopen it with `orchestrator ask --retry-failed`."
            message = f"this conflicts with the stored result of run {run_ids[at]}. {fix}"
            raise self._refuse(outcome.run_ids[first[at]], message)
        outputs = {name: table[first[is_new]] for name, table in outcome.outputs.items()}
        return Outcome(run_ids[is_new], outputs, failure=outcome.failure)


def _folded(text: str) -> str:
    """Without case, and with each accent in one form: macOS hands them back decomposed."""
    return unicodedata.normalize("NFC", text).casefold()


def _side_by_side(outcome: Outcome) -> Floats:
    return np.hstack([np.empty((len(outcome.run_ids), 0)), *outcome.outputs.values()])
