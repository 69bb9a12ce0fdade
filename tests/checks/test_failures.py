"""The detector of selective failure: what it finds, whom it names, and when it keeps quiet."""

import re

import numpy as np
import pytest

from orchestrator.checks.failures import failure_findings, failure_pattern
from orchestrator.core.findings import BARS_FIXING

REGIONS = {
    "opposite corners": (lambda a, b, **_: (a - 0.5) * (b - 0.5) > 0.06, "ab"),
    "an order": (lambda a, b, **_: a > b, "ab"),
    "one corner": (lambda a, c, **_: (a > 0.7) & (c < 0.3), "ac"),
    "a small corner": (lambda a, c, **_: (a > 0.85) & (c < 0.15), "ac"),
    "a hole": (lambda b, d, **_: np.hypot(b - 0.5, d - 0.5) < 0.2, "bd"),
    "a parity": (lambda a, b, c, **_: (a - 0.5) * (b - 0.5) * (c - 0.5) > 0.01, "abc"),
    "a sum": (lambda a, b, c, d, **_: a + b + c + d > 2.6, "abcd"),
}


def sample(runs, seed, names="abcdef"):
    return dict(zip(names, np.random.default_rng(seed).random((len(names), runs)), strict=True))


@pytest.mark.parametrize("region", REGIONS)
def test_inputs_that_decide_together_are_named_together(region):
    fails, names = REGIONS[region]
    columns = sample(256, 0)
    (finding,) = failure_findings(columns, fails(**columns))
    assert finding.inputs == tuple(names) and "constraints" in finding.text


def test_failures_at_random_seldom_raise_the_alarm():
    alarms = 0
    for seed in range(200):
        *inputs, luck = sample(100, seed).values()
        pattern = failure_pattern(dict(zip("abcde", inputs, strict=True)), luck < 0.1)
        alarms += bool(pattern.dead_ranges or pattern.deciding)
    assert alarms <= 4  # about 1 is expected


def test_a_few_runs_clear_no_input():
    columns = sample(30, 0)
    (finding,) = failure_findings(columns, np.arange(30) < 2)
    assert finding.kind in BARS_FIXING and finding.level == "note"


def test_two_dead_ranges_quote_the_rates_of_all_runs():
    columns = sample(400, 1)
    failed = (columns["a"] > 0.8) | (columns["c"] < 0.1)
    found = list(failure_findings(columns, failed))
    assert [finding.inputs for finding in found] == [("a",), ("c",)]
    for finding in found:
        quoted = r"(\d+)% of the runs with (\w) from (\S+) to (\S+) failed, against (\d+)%"
        within, name, low, high, beside = re.search(quoted, finding.text).groups()
        inside = (columns[name] >= float(low)) & (columns[name] <= float(high))
        assert int(within) == round(100 * failed[inside].mean()) == 100
        assert int(beside) == round(100 * failed[~inside].mean())


def test_a_band_in_which_only_some_runs_fail_is_found_but_is_not_dead():
    columns = sample(1000, 2)
    failed = (np.abs(columns["b"] - 0.4) < 0.04) & (columns.pop("f") < 0.5)
    pattern = failure_pattern(columns, failed)
    assert (pattern.dead_ranges, pattern.deciding) == ([], ["b"])


def test_a_label_and_a_number_together():
    columns = sample(300, 3)
    columns["a"] = np.array(["oak", "ash", "elm"], dtype=object)[(3 * columns["a"]).astype(int)]
    failed = (columns["a"] == "elm") & (columns["d"] > 0.5)
    assert failure_pattern(columns, failed).deciding == ["a", "d"]
