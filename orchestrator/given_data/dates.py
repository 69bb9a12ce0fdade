"""Dates, times of day and durations among the inputs."""

import re
from datetime import UTC, datetime

import numpy as np

from orchestrator.core.arrays import Floats
from orchestrator.given_data.dataset import Column

_DATE = re.compile(r"\d{4}-\d\d-\d\d.*")
_DURATION = re.compile(r"(?:(-?\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")
_SECONDS_A_DAY = 86_400


def as_days(column: Column) -> Floats | None:
    """Text as a workbook or a data frame gives it, in days. None if any cell is something else."""
    try:
        return (
            np.array([np.nan if text is None else _seconds(text) for text in column])
            / _SECONDS_A_DAY
        )
    except ValueError:
        return None


def _seconds(text: str) -> float:
    if duration := _DURATION.fullmatch(text):
        days, hours, minutes, seconds = (float(part or 0) for part in duration.groups())
        return _SECONDS_A_DAY * days + 3600 * hours + 60 * minutes + seconds
    if not _DATE.fullmatch(text):
        raise ValueError(text)
    moment = datetime.fromisoformat(text)
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
