import numpy as np
import pytest

from orchestrator.methods.tong.cells import Cells


def within(cells, y):
    return cells.within(y**2, (y**2).mean(axis=0), cells.summing @ y)


def test_full_cells_give_eq_8_with_the_unbiased_divisor():
    table = np.random.default_rng(0).normal(size=(6, 5)) + np.arange(6)[:, None]
    y = (table - table.mean()).reshape(-1, 1)
    cells = Cells(np.arange(6, dtype=np.int32).repeat(5), 6)
    between, spread = table.mean(axis=1).var(), table.var(axis=1).mean()
    assert y.var() - within(cells, y) == pytest.approx(between - spread / 4)
    assert cells.between(cells.means(cells.summing @ y)) == pytest.approx(between)


def test_rows_of_one_replication_are_averaged_first():
    table = np.random.default_rng(1).normal(size=(6, 5, 3))  # level, replication, row
    level, replication, _ = np.indices(table.shape, dtype=np.int32).reshape(3, -1)
    y, averaged = (table - table.mean()).reshape(-1, 1), table.mean(axis=2)
    expected = averaged.mean(axis=1).var() - averaged.var(axis=1).mean() / 4
    assert y.var() - within(Cells(level, 6, replication), y) == pytest.approx(expected)


def test_uneven_cells_count_by_their_rows_and_a_lone_row_not_at_all():
    cell = np.array([0, 0, 0, 1, 1, 3], dtype=np.int32)
    y = np.array([[1.0], [2], [6], [10], [14], [1000]])
    cells = Cells(cell, 5)
    assert within(cells, y) == pytest.approx((3 * 7 + 2 * 8) / 5)
    sums = cells.summing @ y
    assert cells.expected(y, sums)[:5, 0] == pytest.approx([4, 3.5, 1.5, 14, 10])
    assert cells.loss(y, sums, slice(None))[:, 0] * 5 / 6 == pytest.approx(
        [9, 2.25, 20.25, 16, 16, 0]
    )


def test_nothing_is_known_when_every_row_is_alone():
    assert np.isnan(within(Cells(np.arange(3, dtype=np.int32), 3), np.eye(3))).all()
