import json

from tests.support import ROOT, cli

EXAMPLE = ROOT / "configs" / "cantilever.csv"


def test_the_example_is_ranked_and_reported(tmp_path):
    ran = cli(tmp_path, "analyze", EXAMPLE, "--output", "Deflection_MM", "--report", "r.html")
    assert ran.returncode == 0
    assert "material matters most" in ran.stdout and "Skipped as an id: run" in ran.stdout
    assert "temperature_C" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_flags_settle_the_table_and_choose_the_columns(tmp_path):
    rows = [f"{1 + n / 100:.3f};1,000;{1 + n / 50:.3f};{n % 7 + 1},000" for n in range(50)]
    (tmp_path / "t.csv").write_text("\n".join(["a;g;y;z", *rows]).replace(".", ","))
    arguments = ["analyze", "t.csv", "--output", "y", "--output", "z", "--inputs", "a,g", "--json"]
    refused = cli(tmp_path, *arguments)
    assert refused.returncode == 2 and "--decimal" in refused.stderr
    assert "Traceback" not in refused.stderr

    result = json.loads(cli(tmp_path, *arguments, "--decimal", ",", "--method", "linear").stdout)
    assert list(result["outputs"]) == ["y", "z"]
    assert round(result["outputs"]["y"]["mean"], 9) == 1.49
    assert round(result["indices"][0]["estimate"], 9) == 1
