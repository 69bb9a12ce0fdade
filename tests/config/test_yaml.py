"""Ordinary YAML means what its author meant, and a mistake names its line and fix."""

import pytest

from orchestrator import ConfigError
from orchestrator.config.loading import load_setup

CLEAN = """\
# Dämpfer – 20 °C
inputs:
  Länge: {distribution: uniform, low: 1e-5, high: 2e-5}
  x: {distribution: normal, mean: 0, sd: 1}
model:
  command: echo 1
stop: {max_evaluations: 2e4}
"""


def load(tmp_path, text, *settings):
    path = tmp_path / "study.yaml"
    path.write_bytes(text if isinstance(text, bytes) else text.encode())
    return load_setup(path, settings).config


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends_change_nothing(tmp_path, encoding, line_end):
    saved = CLEAN.replace("\n", line_end).encode(encoding)
    assert load(tmp_path, saved) == load(tmp_path, CLEAN)


def test_scalars_mean_what_they_say(tmp_path):
    config = load(
        tmp_path,
        """\
seed: 0
inputs:
  NO: {distribution: Uniform, low: 1e-5, high: 010}
  on: {distribution: choice, values: [NO, off, 010, "010", 1e3, true, 12:00:00, nan]}
  n: 010
  label: "1.50"
model: {command: [echo, 1.50], timeout: 12:00:00}
method: RLHS
stop: {max_evaluations: 2e4, max_time: 1h30m}
""",
    )
    assert (config.name, config.seed, config.method.name) == ("study", 0, "rlhs")
    assert (config.inputs["NO"].low, config.inputs["NO"].high) == (1e-5, 10)
    assert config.inputs["on"].values == ("NO", "off", 10, "010", 1000.0, True, "12:00:00", "nan")
    assert (config.inputs["n"], config.inputs["label"]) == (10, "1.50")
    assert (config.model.command, config.model.timeout) == (("echo", "1.50"), 43200)
    assert (config.stop.max_evaluations, config.stop.max_time) == (20_000, 5400)


def test_anchors_merge_and_a_setting_changes_one_user(tmp_path):
    text = """\
x-shapes: &unit {distribution: uniform, low: 0, high: 1}
inputs: {a: *unit, b: *unit, c.1: {<<: *unit, high: 3}}
model: {command: echo 1}
method: rlhs
"""
    config = load(tmp_path, text, "inputs.a.high=2", "inputs.c.1.low=1", "method.levels=8")
    assert [(spec.low, spec.high) for spec in config.inputs.values()] == [(0, 2), (0, 1), (1, 3)]
    assert config.method.options.levels == 8


@pytest.mark.parametrize(
    ("stop", "half_width"),
    [("", 0.01), ("stop: {confidence: 0.9}", 0.01), ("stop: {max_time: 5}", None)],
)
def test_the_default_tolerance_applies_unless_something_says_when(tmp_path, stop, half_width):
    goal = load(tmp_path, CLEAN.replace("stop: {max_evaluations: 2e4}", stop)).stop.goal
    assert (goal.half_width, goal.max_evaluations) == (half_width, 100_000)


@pytest.mark.parametrize(
    ("old", "new", "line", "fix"),
    [
        ("high:", "hihg:", 3, "Did you mean 'high'"),
        ("stop:", "Stop:", 7, "Did you mean 'stop'"),
        ("distribution: normal", "dist: normal", 4, "Did you mean 'distribution'"),
        ("normal", "gaussian", 4, "Did you mean 'normal'"),
        ("  x:", "  Länge:", 4, "duplicate key 'Länge', also on line 3"),
        ("low: 1e-5", "low: 3", 3, "swap"),
        ("sd: 1", "sd: 0", 4, "greater than 0"),
        ("sd: 1", "sd: 0,5", 4, "decimal point"),
        ("sd: 1", "sd: .inf", 4, "not a number"),
        (", sd: 1", "", 4, "'sd' is missing"),
        ("  command", "\tcommand", 6, "tab"),
        ("echo 1", "{{ python }} sim.py", 6, "quotes"),
        ("echo 1", "[echo, {{ x }}]", 6, "quotes"),
        ("echo 1", "!!python/object/apply:os.getcwd []", 6, "tag"),
        ("echo 1", '"echo \\S"', 6, "single quotes"),
        ("echo 1", "echo 1\n  timeout: 5:00", 7, "12:00:00"),
        ("echo 1", "echo 1\n  fail_on: '*ERROR'", 7, "backslash"),
        ("  x:", "  run_id:", 4, "reserved"),
        ("2e4}", "2.5}", 7, "whole number"),
        ("2e4}", "9, confidence: 95}", 7, "such as 0.95"),
        ("2e4}", "9}\n---\nseed: 1", 9, "second document"),
        ("2e4}", "9}\nmethod: {name: rlhs, level: 4}", 8, "Did you mean 'levels'"),
        ("2e4}", "9}\ngroups: {g: {inputs: [x, lange]}}", 8, "Did you mean 'Länge'"),
        ("2e4}", "9}\noutputs: {a: {regex: 'a = .*'}}", 8, "parentheses"),
        ("2e4}", "9}\noutputs: [a, b]", 8, "read the same line"),
    ],
)
def test_a_mistake_names_file_line_and_fix(tmp_path, old, new, line, fix):
    with pytest.raises(ConfigError) as caught:
        load(tmp_path, CLEAN.replace(old, new))
    assert f"study.yaml, line {line}:" in str(caught.value)
    assert fix in str(caught.value)


def alias_bomb():
    levels = [f"a{n}: &a{n} [{', '.join([f'*a{n - 1}'] * 9)}]" for n in range(1, 12)]
    return "\n".join(["a0: &a0 [x]", *levels])


@pytest.mark.parametrize(
    ("make", "limit"),
    [
        (alias_bomb, "500,000 values"),
        (lambda: "a: " + "[" * 100_000, "20 levels"),
        (lambda: "# padding\n" * 500_000, "4,000,000 bytes"),
        (lambda: "inputs:\n" + "".join(f"  x{n}: 1\n" for n in range(10_001)), "limit of 10,000"),
        (lambda: "a: &a [*a]", "no &a"),
        (lambda: "", "'inputs' and 'model'"),
        (lambda: bytes(range(256)), "not plain text"),
    ],
)
def test_what_is_past_a_limit_is_refused(tmp_path, make, limit):
    with pytest.raises(ConfigError, match=limit):
        load(tmp_path, make())


def test_a_stored_configuration_reads_back_equal(tmp_path):
    config = load(tmp_path, CLEAN, "inputs.k={distribution: scipy.gamma, a: 2}", 'inputs.t="1"')
    assert load_setup(config.to_data()).config == config
