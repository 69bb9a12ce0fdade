import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator.given_data.estimators.ordering import ranked

REALS = st.floats(allow_nan=False, allow_infinity=False)
NEIGHBOURS = st.integers(-4, 4).map(lambda steps: 1 + steps * 2.0**-52)


@settings(derandomize=True, deadline=None)
@given(st.lists(REALS | NEIGHBOURS | st.sampled_from([0.0, -0.0]), min_size=1, max_size=40))
def test_rows_are_sorted_to_the_last_bit_and_ties_share_a_bin(values):
    values = np.array(values)
    factor = ranked(values)
    assert sorted(factor.order) == list(range(len(values)))
    assert values[factor.order].tolist() == sorted(values)
    assert factor.levels == len(set(values))

    bins, sizes = factor.bins(5)
    assert np.bincount(bins).tolist() == sizes.tolist()
    assert len(set(zip(values, bins, strict=True))) == factor.levels
