import html
import json
import re
import shlex
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

import orchestrator
from orchestrator.config.loading import load_setup
from orchestrator.reporting import reproduction
from orchestrator.reporting.figures import pairs, ranking
from orchestrator.reporting.sentences import findings, printed_bounds
from orchestrator.reporting.tabulation import number
from tests.reporting import examples
from tests.reporting.examples import campaign
from tests.support import CLI, UNIT


@pytest.fixture
def page(tmp_path):
    return lambda result: result.report(tmp_path / "report.html").read_text(encoding="utf-8")


def words(markup):
    return html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", "", markup, flags=re.S))


def code(markup):
    return html.unescape(re.search(r"<pre[^>]*>(.*?)</pre>", markup, re.S)[1])


def bare(result):
    """With few figures, for speed."""
    return replace(result, runs=None, trace=())


def test_it_opens_with_the_findings_and_has_the_numbers_in_tables(page):
    result = examples.with_failures()
    markup = page(result)
    opening = words(markup[: markup.index("<img")])
    for sentence in [*findings(result, "y"), *result.warnings, result.message]:
        assert sentence.replace("`", "") in opening
    for row in result.indices:
        if len(row.inputs) == 1:
            cell = f"{row.estimate:z.3f} {' to '.join(printed_bounds(row.low, row.high))}"
            assert cell.replace("-", "−") in words(markup)
    assert f"not finite (NaN, infinite or missing){result.evaluations['failed']}" in words(markup)
    assert "could not be drawn" not in markup


def test_the_same_result_gives_the_same_bytes_in_another_process(tmp_path, page):
    (tmp_path / "model.py").write_text("def f(a, k):\n    return a + (k == 'x')\n")
    config = {
        "inputs": {"a": UNIT, "k": {"distribution": "choice", "values": ["x", "y", "z"]}},
        "model": {"function": f"{tmp_path}/model.py:f", "vectorized": True},
        "method": "saltelli",
        "seed": 0,
        "stop": {"max_evaluations": 400},
    }
    result = orchestrator.run(config, tmp_path / "run", workers=1)
    command = [*CLI, "report", tmp_path / "run"]
    subprocess.run(command, check=True, capture_output=True)
    assert (tmp_path / "run/report.html").read_text(encoding="utf-8") == page(result)


@pytest.mark.parametrize(
    ("model", "expected"),
    [(lambda a, b, c: 0 * a + 3, "indices are undefined"), (lambda a, b, c: 1 / 0, "Every run")],
)
def test_a_campaign_without_indices_says_so_and_draws_nothing(page, model, expected):
    markup = page(campaign(model))
    assert expected in markup and "<img" not in markup and "0.000" not in words(markup)
    assert "could not be drawn" not in markup


def test_a_campaign_that_waits_for_its_first_runs(tmp_path, page):
    config = {"inputs": {"a": UNIT, "b": UNIT}, "execution": {"backend": "manual"}}
    markup = page(orchestrator.run(config, tmp_path / "run"))
    assert "Waiting for results" in markup and "no estimate yet" in markup
    assert "<code>orchestrator ask</code>" in markup and "could not be drawn" not in markup
    assert "backend: manual" in code(markup)


def test_a_failing_figure_or_part_costs_only_itself(page, monkeypatch):
    monkeypatch.setattr(ranking, "_bars", lambda *_: 1 / 0)
    monkeypatch.setattr(pairs, "index_tables", lambda *_: [][0])
    markup = page(replace(examples.plain(), runs=None))
    assert "y/indices could not be drawn (ZeroDivisionError" in markup
    assert "This part could not be drawn (IndexError" in markup
    assert markup.count("<img") == 2 and "Indices by input" in markup


def test_many_outputs_keep_their_numbers_while_figures_run_out(page, monkeypatch):
    monkeypatch.setattr("orchestrator.reporting.html._OUTPUTS_IN_FULL", 1)
    monkeypatch.setattr("orchestrator.reporting.html._OUTPUTS_WITH_BARS", 2)
    names = [f"y{n}" for n in range(6)]
    result = campaign(lambda a, b, c: dict.fromkeys(names, a) | {"y5": b}, outputs=names)
    markup = page(bare(result))
    assert markup.count('alt="Bars') == 2 and markup.count("<caption>Indices by input") == 6
    assert markup.count("To keep the page small") == 5
    assert "<dd>c can be fixed for all of the outputs" in markup


def test_the_configuration_runs_again_and_hides_the_environment(tmp_path, page):
    inputs = examples.ODD_INPUTS | {"on": "NO", "text": "1e-3", "real": 1e-9, "none": "null"}
    model = {"command": "sim {{ real }}", "env": {"TOKEN": "hunter2"}, "retries": 2}
    source = {"seed": 0, "inputs": inputs, "model": model, "stop": {"epsilon": 1e-5}}
    setup = load_setup(source).config.to_data()
    markup = page(replace(bare(examples.plain()), setup=setup))
    assert "hunter2" not in markup and setup["model"]["env"] == {"TOKEN": "hunter2"}
    assert f"numpy&nbsp;{np.__version__}" in markup
    (tmp_path / "again.yaml").write_text(code(markup), encoding="utf-8")
    again = load_setup(tmp_path / "again.yaml", ["model.env.TOKEN=hunter2"])
    assert json.dumps(again.config.to_data()) == json.dumps(setup)


def test_a_long_list_of_values_is_left_out_and_named():
    setup = {"inputs": {"k": {"distribution": "choice", "values": list(range(1000, 2000))}}}
    found = reproduction.instructions(replace(examples.plain(), setup=setup))
    assert "1999" not in found.code and "1,000 `values` of k" in found.advice
    assert len(setup["inputs"]["k"]["values"]) == 1000


def test_the_command_of_an_analysis_gives_its_indices_again(tmp_path):
    x = np.random.default_rng(0).random((100, 2))
    path, header = tmp_path / "my table.csv", "a b;c,d;it's"
    np.savetxt(path, np.column_stack([x, x @ [1, 2]]), delimiter=";", header=header, comments="")
    result = orchestrator.analyze(path, "it's", method="hdmr", pairs=True, seed=3)
    command = [sys.executable, "-m", *shlex.split(reproduction.instructions(result).code), "--json"]
    printed = subprocess.run(command, check=True, capture_output=True).stdout
    assert json.loads(printed)["indices"] == result.to_dict()["indices"]


def test_the_notebook_view_has_the_findings_and_keeps_names_as_text():
    result = examples.odd_names()
    view = result._repr_html_()
    assert "<script" not in view and "<img" not in view and "mathjax_ignore" in view
    for text in [examples.MARKUP, examples.ODD_OUTPUT, *findings(result, examples.ODD_OUTPUT)]:
        assert text in words(view)


@pytest.mark.parametrize(
    ("value", "spread", "text"),
    [
        (None, None, "undefined"),
        (12.1, None, "12.10"),
        (-16000.4, None, "−16,000"),
        (1e9 + 0.0125, 0.01, "1,000,000,000.0125"),
        (2.5e-300, None, "2.5e−300"),
    ],
)
def test_numbers_keep_the_digits_that_matter(value, spread, text):
    assert number(value, spread) == text
