import numpy as np
import pytest

from benchmarks.glen_isaacs import PAPER_N, TABLE_2, TABLE_3, estimates
from benchmarks.references import reference
from orchestrator.methods.saltelli.estimators import ESTIMATORS, BlockOutputs, MatrixOutputs
from orchestrator.methods.shared.jackknife import Jackknife

SETS, SAMPLES = 300, 500
TO_PAPER = 1e6 * np.sqrt(SAMPLES / PAPER_N)
SAMPLING_ERROR = 4 * np.sqrt(0.57 / SETS)  # of a normal's mean absolute value, or its deviation


@pytest.fixture(scope="module")
def study():
    return estimates(SETS, SAMPLES, np.random.default_rng(0))


@pytest.fixture(scope="module")
def y():
    """(blocks, rows of a block) for one factor, correlated as if S = 0.4 and T = 0.6."""
    own, rest, both = np.random.default_rng(0).normal(size=(3, 50, 4))
    return 1 + 2 * own[:, [0, 1, 1, 0]] + 2 * rest[:, [0, 1, 0, 1]] + np.sqrt(2) * both


def effects(name, y):
    """(S and T, jackknife)."""
    jackknife = Jackknife(np.array([20, len(y) - 20]))
    runs = BlockOutputs(
        *(MatrixOutputs(f[:, None, None] - 0.7, np.array([0.7]), jackknife) for f in y.T)
    )
    return np.array(ESTIMATORS[name].effects(runs))[:, :, 0, 0]


@pytest.mark.parametrize("name", TABLE_2)
def test_errors_are_those_of_table_2(study, name):
    truth, _ = reference("g6")
    errors = [study[name, i][j] - truth[i, (j,)] for i in ("S1", "ST") for j in range(6)]
    assert TO_PAPER * np.abs(errors).mean() == pytest.approx(TABLE_2[name], rel=SAMPLING_ERROR)


@pytest.mark.parametrize("index", TABLE_3)
def test_deviations_are_those_of_table_3(study, index):
    ours = TO_PAPER * study["D3", index].std(axis=1)
    assert ours == pytest.approx(TABLE_3[index], rel=SAMPLING_ERROR)


def test_the_classical_estimators_are_their_published_sums(y):
    a, b, ab, _ = (y - y[:, :2].mean()).T
    variance, jansen = y[:, :2].var(), np.mean((a - ab) ** 2) / 2
    published = {
        "sobol": (np.mean(b * ab), np.mean(a * (a - ab))),
        "jansen": (variance - np.mean((b - ab) ** 2) / 2, jansen),
        "saltelli2010": (np.mean(b * (ab - a)), jansen),
    }
    for name, parts in published.items():
        assert effects(name, y)[:, 0] == pytest.approx(np.array(parts) / variance)


def test_d3_is_its_formula_in_pearson_correlations(y):
    rho = np.corrcoef(y.T)
    c, rest, p = (
        (rho[i, j] + rho[k, m]) / 2 for i, j, k, m in [(1, 2, 0, 3), (0, 2, 1, 3), (0, 1, 2, 3)]
    )
    c_a, rest_a = (c - p * rest) / (1 - p**2), (rest - p * c) / (1 - p**2)
    expected = c - p * rest_a / (1 - c_a * rest_a), 1 - rest + p * c_a / (1 - c_a * rest_a)
    assert effects("D3", y)[:, 0] == pytest.approx(expected)


@pytest.mark.parametrize("name", ESTIMATORS)
def test_a_jackknife_value_is_the_estimate_without_that_batch(name, y):
    assert effects(name, y)[:, 1] == pytest.approx(effects(name, y[20:])[:, 0])


@pytest.mark.parametrize("name", ESTIMATORS)
def test_only_raw_estimators_depend_on_the_mean(name, y):
    assert np.allclose(effects(name, y + 10), effects(name, y)) != ESTIMATORS[name].raw


@pytest.mark.parametrize("name", ESTIMATORS)
def test_only_double_estimators_read_the_mirrored_runs(name, y):
    assert (
        np.allclose(effects(name, y * [1, 1, 1, -1]), effects(name, y)) != ESTIMATORS[name].double
    )
