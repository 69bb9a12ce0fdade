"""An output's mean, standard deviation and quantiles, where the rows are a fair sample."""

import numpy as np

from orchestrator.core.events import USUAL_QUANTILES
from orchestrator.core.records import Statistic
from orchestrator.given_data.sample import TableSample
from orchestrator.methods.statistics.describing import statistic_rows
from orchestrator.methods.statistics.plain import PlainStatistics
from orchestrator.methods.statistics.samples import Sample, SampleInPieces


def output_statistics(output: str, sample: TableSample, confidence: float) -> list[Statistic]:
    if (drawn := _how_drawn(sample)) is None:
        return []
    # In multiples of a power of two, so that the squares and cubes of any output are safe.
    unit = float(np.ldexp(0.5, np.frexp(np.abs(sample.every_y).max())[1]))
    found = PlainStatistics(drawn, sample.every_y / unit, confidence)
    with np.errstate(all="ignore"):
        quantiles = {level: found.quantile(level) for level in USUAL_QUANTILES}
        return statistic_rows(output, found.mean(), found.sd(), quantiles, unit)


def _how_drawn(sample: TableSample) -> Sample | None:
    """None unless the rows are random, or belong to random points that each have as many."""
    rows, all_rows = np.arange(len(sample.every_y)), sample.all_rows
    if sample.levels or sample.confounded:
        return None
    if all_rows and not all_rows.coarser and not np.ptp(all_rows.points.sizes):
        return SampleInPieces(rows, len(all_rows.points.sizes), all_rows.points.point)
    return Sample(rows, len(rows)) if sample.design == "random" else None
