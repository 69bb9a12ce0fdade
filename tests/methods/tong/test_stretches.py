import numpy as np
import pytest

from orchestrator.methods.tong.stretches import Stretches


@pytest.mark.parametrize(("rank", "positions"), [(20, 20), (10, 300)])
def test_the_sketch_of_a_table_with_few_directions_keeps_its_inner_products(rank, positions):
    rng = np.random.default_rng(1)
    table = rng.normal(size=(50, rank)) @ rng.normal(size=(rank, positions))
    found = Stretches(np.array_split(table, 7, axis=1))
    assert (np.hstack(found.stretches) == table).all()
    assert found.sketch.shape[1] <= 32
    assert found.sketch @ found.sketch.T == pytest.approx(table @ table.T, abs=1e-7)


def test_the_sketch_of_a_full_table_keeps_its_size():
    found = Stretches([np.random.default_rng(1).normal(size=(400, 300))])
    assert (found.sketch**2).sum() == pytest.approx(found.squares.sum(), rel=0.1)
