import csv

import numpy as np

from orchestrator.tables import read_table, write_csv


def test_reals_come_back_exactly(tmp_path):
    rng = np.random.default_rng(0)
    y = rng.normal(size=12_000) * 10.0 ** rng.integers(-300, 300, 12_000)
    y[[0, 11_999]] = np.nan
    write_csv(tmp_path / "t.csv", {"run_id": np.arange(len(y)), "y": y})
    table = read_table(tmp_path / "t.csv")
    np.testing.assert_array_equal(table.numbers(1), y)
    assert (table.texts(0)[-1], table.texts(1)[-1], table.line(11_999)) == ("11999", "", 12_001)


def test_text_comes_back_and_is_no_formula(tmp_path):
    texts = ["=1+1", "@SUM(A1)", "+x", "-x", "'=a", 'say "a", b', "two\nlines", "a;b", "é", "'a"]
    write_csv(tmp_path / "t.csv", {"n": [-1.5, None, *range(8)], "=name": texts})
    table = read_table(tmp_path / "t.csv")
    assert (table.names, table.texts(1)) == (["n", "=name"], texts)
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        rows = list(csv.reader(file))
    assert not any(row[1].startswith(tuple("=+-@")) for row in rows)
    assert [row[0] for row in rows[1:3]] == ["-1.5", ""]
