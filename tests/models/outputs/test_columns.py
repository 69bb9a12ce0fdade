"""Tables in what programs print: the values that were written, or a failure."""

import random

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.models.outputs.reading_support import read, reason, values

LOG = """\
Solver 4.2, built 2021
mesh has 1200 cells
  iter   residual     drag
     1   1.00e-01   0.5100
     2   2.00e-02   0.4400
     3   4.00e-03   0.4300
Converged after 3 iterations in 0.2 s

Phase    | calls | seconds
--------------------------
assemble | 3     | 0.11
solve    | 3     | 0.07
write    | 1     | 0.01
other    | 9     | 0.01
"""
ZONES = """\
TITLE = "pipe"
VARIABLES = "x"
"wall shear"
ZONE T="inlet", I=2
 DATAPACKING=POINT
0.0, 1.5
1.0, 2.5
ZONE T="outlet", I=2, F=POINT
2.0 3.5
3.0 4.5
"""
ONE_ZONE = ZONES.partition('ZONE T="outlet"')[0]
GRACE = '# by a tool\n@ title "E"\n@ xaxis label "t (ps)"\n@ s0 legend "Kinetic En."\n0 5\n1 6\n'
FIXED = """\
 Angle   Peak gain   Side   Phase
   0.0        1.50   LEFT     7.0
   5.0      -12.50            8.0
  10.0        3.00   RIGHT    9.0
"""
FORCES = "# Time force moment\n1 (4 5 6) (7 8 9)\n2 (-4 -5 -6) (1 2 3)\n"


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        (LOG, {"column": "drag"}, [0.51, 0.44, 0.43]),
        (LOG, {"column": "calls"}, [3, 3, 1, 9]),
        (LOG, {"column": 3, "before": "Converged"}, [0.51, 0.44, 0.43]),
        (LOG, {"column": 2, "after": "Converged"}, [3, 3, 1, 9]),
        (LOG, {"column": 3, "header_line": 3}, [0.51, 0.44, 0.43]),
        (ONE_ZONE, {"column": "wall shear"}, [1.5, 2.5]),
        (ZONES, {"column": "wall shear", "after": "outlet"}, [3.5, 4.5]),
        (
            "VARIABLES = x p\nZONE N=3, E=1, F=FEPOINT\n0 4\n1 5\n2 6\n1 2 3\n",
            {"column": "p"},
            [4, 5, 6],
        ),
        (GRACE + "&\n", {"column": "Kinetic En.", "axis": "t (ps)"}, [5, 6]),
        (FORCES, {"column": 5}, [7, 1]),
        (FORCES, {"column": "force_2", "axis": "Time"}, [5, -5]),
        ("1 ((4 5 6) (7 8 9))\n2 ((1 2 3) (3 2 1))\n", {"column": 7}, [9, 1]),
        ('"a" "b"\n"one" 1 2\n"two" 3 4\n', {"column": "a"}, [1, 3]),
        ('"a";"b"\n"1";1,5;2\n"2";3,5;4\n', {"column": "a"}, [1.5, 3.5]),
        ("    a  b\n1 0.5 10\n2 0.7 20\n", {"column": "b"}, [10, 20]),
        ("size share\n0.1-0.25 7\n0.25-2.0 9\n", {"column": 2}, [7, 9]),
        ("0-0.5 7 1\n0.5-1 9 1\n1-2 4 1\n>2 3 1\n", {"column": 2}, [7, 9, 4, 3]),
        ("0.0-0.5 7\n0.5-1.0 9\n", {"column": 2}, [7, 9]),
        ("x y z\n 0.10-12.50 1.00\n 0.20-13.50 2.00\n", {"column": 2}, [-12.5, -13.5]),
        ("n;q\n1;2.500\n2;3.125\n", {"column": "q", "decimal": ","}, [2500, 3125]),
        ("1:5\n2:6\n", {"column": 2, "delimiter": ":"}, [5, 6]),
        ("t v\n0 1\n1 2\n\n\ft v\n---\n2 3\n", {"column": "v"}, [1, 2, 3]),
        ("0 0 5\n0 1 6\n\n1 0 7\n1 1 8\n", {"column": 3}, [5, 6, 7, 8]),
        ("seed = 4\nsteps = 2\n0 1\n1 2\n2 3\n", {"column": 2}, [1, 2, 3]),
        ("N: 3\ndt: 0.1\nt v\n0 1\n1 2\n", {"column": "v"}, [1, 2]),
        (
            "Node V\nin 0\nout 0\n\ni  t  v\n---\n0\t0\t5\t\n\f\ni  t  v\n---\n1\t1\t6\t\n",
            {"column": 3},
            [5, 6],
        ),
        ("0 1\n1 2\n# state saved\n2 3\n", {"column": 2}, [1, 2, 3]),
        ("t,v\n0,1\n1,2\n2 rows\n", {"column": "v"}, [1, 2]),
        ("part,kg\nlid,1\nbox,2\nTotal,3\n", {"column": "kg", "reduce": "max"}, [2]),
        ("part,kg\nlid,1\nbox,2\nTotal,3\n", {"column": "kg", "reduce": "last"}, [3]),
        ("ANGLE GAIN SIDE\ndegrees dB\n0 1.5 L\n5 2.5 R\n", {"column": "GAIN"}, [1.5, 2.5]),
        (FIXED, {"column": "Peak gain"}, [1.5, -12.5, 3]),
        (FIXED, {"column": 4}, [7, 8, 9]),
        ("   2\n   0   1\n   1   2\n", {"column": 1}, [0, 1]),
        ("t,v\n1,kN\n0,5\n1,6\n", {"column": "v"}, [5, 6]),
        ("3\n0 1\n1 2\n2 3\n", {"column": 2}, [1, 2, 3]),
        ("t v\n0 1\n1 2\n1 steps were done in all\n", {"column": 2}, [1, 2]),
        ("part mass\nlid 1\nbox 2\nElapsed 0.3\n", {"column": 2}, [1, 2]),
        ("t,v\n0,0.125\n1,0.5\n2,1", {"column": "v"}, [0.125, 0.5, 1]),
        ("0.5\n1.5\n2.5\n3", {"column": 1}, [0.5, 1.5, 2.5, 3]),
        ("0.25\n0.75\n1.25\n1.5", {"column": 1}, [0.25, 0.75, 1.25, 1.5]),
        ("part kg\nlid 1.5\nbox 2.25\n\npin 0.5\nrod 4.0\n", {"column": "kg"}, [1.5, 2.25, 0.5, 4]),
        ("node n\nN1 7\nN2 8\n\nN3 9\n", {"column": 2}, [7, 8, 9]),
        ("t De\u0301bit\n0 1\n", {"column": "Débit"}, [1]),
        ("a b\n1 0.5 10\n2 0.7 20\n3 0.1 30\n", {"column": "b"}, [10, 20, 30]),
        ('@ NAME %s "T"\n* NAME BETX\n$ %s %le\n "Q1" 4\n "Q2" 5\n', {"column": "BETX"}, [4, 5]),
        ("part kg\nlid 1\nbox 3\nTotal 4\nMean 2\n", {"column": "kg", "reduce": "max"}, [3]),
        ("Lift: 1.5 N\nForm drag: 2.5 N\n", {"row": "Form drag", "column": 2, "default": 0}, [2.5]),
        ("unit   kW  bar\nPump 1  3  7\nPump 2  4  8\n", {"row": "Pump 2", "column": "kW"}, [4]),
        ("J1 1,5\nJ2 2,5\n", {"row": "J2", "column": 2, "default": 0}, [2.5]),
        (
            "id    u    v    w\nA   1.0  2.0  3.0\nB        5.0  6.0\n",
            {"row": "B", "column": 3},
            [5],
        ),
        ("t \u00b5m\n0 1\n", {"column": "\u03bcm"}, [1]),
        ("mm share\n2.0-1.0 7\n1.0-0.5 9\n", {"column": 2}, [7, 9]),
        ("id n\nL1-0.5 7\nL2-1.0 9\n", {"column": 2}, [7, 9]),
        ("0.0-0.5m 7\n0.6-1.0m 9\n", {"column": 2}, [7, 9]),
        ("soil depth   n\n0.0-0.5   7\n0.6-1.0   9\n", {"column": 2}, [7, 9]),
        ("0 ( 4 5 )\n1 ( 6 7 )\n", {"column": 3}, [5, 7]),
        ("t u p\n-----\n0 (4.5,1.0) 8\n1 (5.5,2.0) 9\n", {"column": "p"}, [8, 9]),
        ("[[ 1 20]\n [ 4 50]]\n", {"column": 2}, [20, 50]),
        ("│ t │ v │\n├───┼───┤\n│ 0 │ 7 │\n│ 1 │ 9 │\n", {"column": 2}, [7, 9]),
        ('[1] "done"\n      a  b\nlid 0.5 10\nbox 0.7 20\n', {"column": "a"}, [0.5, 0.7]),
        ('# run 3\n"a" "b"\n"1" 1 2\n"2" 3 4\n', {"column": "a"}, [1, 3]),
        ("time,b\n1,0.5,7\n2,5,8\n3,10,6\n", {"column": "b"}, [7, 8, 6]),
        ("@version 501\n@page size 792, 612\n0 7\n1 9\n", {"column": 2}, [7, 9]),
        ("@ year lai\n2000 7\n2001 9\n", {"column": "lai"}, [7, 9]),
        ("case v\n2x 7\nbase 9\n", {"column": 2}, [7, 9]),
        (ONE_ZONE + 'TEXT X=1, Y=2, T="inlet"\n', {"column": "x"}, [0, 1]),
        (f"{1 / 3}\n{2 / 3}\n{4 / 9}\n{8 / 13:.15}", {"column": 1, "reduce": "min"}, [1 / 3]),
        (f"nodes ({'1000 ' * 30}fixed)\nt v\n0 1\n1 2\n", {"column": "v"}, [1, 2]),  # in no time
        ("0 7\n1 9\n[1 2]\n", {"column": 2}, [7, 9]),
        (
            "time v\n0 7\n1 9\n\nTotal elapsed time (s) = 0.4\n\n"
            "Total DRAM available = 241.1 MB.\nDRAM currently available = 218.7 MB.\n",
            {"column": "time"},
            [0, 1],
        ),
        ("@ann 7\n@bob 9\n", {"column": 2}, [7, 9]),
        ("v\n1,5\n2,25\n", {"column": "v", "decimal": ","}, [1.5, 2.25]),
        ("1,5\n2,25\n", {"column": 1, "decimal": ","}, [1.5, 2.25]),
        ("k v\n1 5\n2 6\n3r 7\n*4 8\n", {"column": "v"}, [5, 6, 7, 8]),
        ("t v\n0 1\n1 2\n12.5 seconds\n", {"column": "v"}, [1, 2]),
        ("1.5 s\n2.5 s\n", {"column": 1}, [1.5, 2.5]),
        ("part kg\nlid 1.5\nbox 2.5\nTime: 3.2\n", {"column": "kg"}, [1.5, 2.5]),
        ("part kg\nlid 1.5\nbox 2.5\nSTOP 0\n", {"column": "kg"}, [1.5, 2.5]),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_table_is_found(text, keys, expected):
    assert values(text, **keys) == expected


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        (LOG, {"column": 2}, "lines 4 to 6 (below 'iter residual drag'), lines 11 to 14"),
        (LOG, {"column": "lift"}, "None has a column 'lift'"),
        (ZONES, {"column": "x"}, "2 tables"),
        (ONE_ZONE.replace("I=2", "I=3"), {"column": "x"}, "2 of its 3 rows"),
        (ONE_ZONE.replace("POINT", "BLOCK"), {"column": "x"}, "DATAPACKING=POINT"),
        ("t v\n0 1\n1 2\nt v\n0 7\n1 8\n", {"column": "v"}, "2 tables"),
        ("t v\n0 1\n1 2\n\n0 7\n1 8\n", {"column": "v"}, "2 tables"),
        ("0 1\n1 2\n\n\n5 7\n6 8\n", {"column": 2}, "2 tables"),
        ("0 1\n1 2\n2 3\n3 4\n\nlid 5 6\nbox 7 8\n", {"column": 2}, "2 tables"),
        ("0 1\n1 2\n0 1 2\n1 2 3\n2 3 4\n", {"column": 2}, "another width"),
        ("t v\n0 1\n1 2\nWARNING retry\n2 3\n", {"column": "v"}, "line 4: text among"),
        ("t v\n0 1.250\n1 2.500\n2 3.7", {"column": "v"}, "cut short"),
        ("t v\n0 1.2e-05\n1 2.5e-05\n2 3.7e-0", {"column": "v"}, "cut short"),
        ("  t      n\n  0   1200\n  1   1300\n  2   14", {"column": "n"}, "cut short"),
        ("t v\n0 1\n1 2\n2 9 <- best\n", {"column": "v"}, "line 4 may be a row"),
        ("0 9 start\n1 2\n2 3\n", {"column": 2}, "line 1 may be a row"),
        ("step e\n1 5 0.1\n2 6 0.1\n3 7 0.1\n", {"column": "e"}, "no column 'e'"),
        ("0.125\n0.372\n0.618\n0.8", {"column": 1}, "cut short"),
        ("0.5\n1.0\n1.5\n2", {"column": 1}, "cut short"),
        ("part kg\nlid 1.5\nbox 2.5\n\nsteps 12\nthreads 4\n", {"column": "kg"}, "2 tables"),
        ("part kg\nlid 1.5\nbox 2.5\n\nlid 3.5\nbox 4.5\n", {"column": "kg"}, "2 tables"),
        ("part kg\nlid 1.5\nbox 2.5\n\nmemory 0.3\n", {"column": "kg"}, "2 tables"),
        ("t,v,w\n0,1.25,1\n1,2.5,1\n2,3", {"column": "v"}, "cut short"),
        ("Re = 1e6\n  alpha  CL\n  ----- ----\n", {"column": "CL"}, "has a header and no rows"),
        ("Re = 1e6\n  alpha  CL\n  ----- ----\n", {"column": 2}, "has a header and no rows"),
        (FIXED.replace("   8.0", " 8.0"), {"column": 4}, "line 3: 3 cells"),
        (FIXED.replace("-12.50", " " * 6), {"column": 2}, "missing"),
        ("0.5 1\n1.5 2 3\n2.5 3 4\n", {"column": 2}, "another width"),
        ("t,v\n", {"column": "v"}, "has a header and no rows"),
        ("t v\nElapsed 12.7\n", {"column": "v"}, "has a header and no rows"),
        ("0.0-0.5 7\n0.0-1.0 9\n", {"column": 2}, "may be a range"),
        ("n;q\n1;2.500\n2;3.125\n", {"column": "q"}, "set decimal: '.' or decimal: ','"),
        ("q\n1,5\n2,25\n", {"column": 1}, "delimiter: ';'"),
        ("a b\n1 2 3\n2 3 4\n", {"column": "a"}, "the key 'header_line'"),
        ("time b\n1 9 7\n2 5 8\n3 6 6\n", {"column": "b"}, "no column 'b'"),
        ("12.37\n14.81\n15.96\n1", {"column": 1}, "cut short"),
        ("12.375\n14.812\n15.9", {"column": 1}, "cut short"),
        ("0\n2.5e-03\n2.6e-103\n3.7", {"column": 1}, "cut short"),
        ("0 1.25 1\n1 2.50 1\n2 3.7forrtl: severe error here\n", {"column": 2}, "cut short"),
        ("5 1\n2 2\n7 3\n\n1 7\n9 8\n", {"column": 2}, "2 tables"),
        ("part kg\nlid 1.5\nbox 2.5\n\nread 0.13\nwrite 0.42\n", {"column": "kg"}, "2 tables"),
        ("part kg\nlid 1.5\nbox 2.5\n\nsetup 0.1\nsolve 0.4\n", {"column": "kg"}, "2 tables"),
        ("Gust\nt v\n\nCalm\nt v\n0 7\n", {"column": "v", "after": "Gust"}, "and no rows"),
        ("m n\n0.0-0.5 7\n0.5-1.0 9\ndeeper 4\n", {"column": 2}, "line 4 may be a row"),
        ("id,v\n1,7\n2,9\noutlet,4\n", {"column": "v"}, "line 4 may be a row"),
        ("x,v\n1,1,5\n2,2,5\n3,3,5\n", {"column": "v"}, "no column 'v'"),
        ("id u v\nn1 1 2\nn2 3 4\nWarning: 3 retries\nn3 5 6\n", {"column": "v"}, "line"),
        ("h n\n08.00-09.00 7\n23.00-00.00 9\n", {"column": 2}, "may be a range"),
        ("site,2020,2021\na,1.5,7.0\nb,2.5,8.0\n", {"column": 2}, "may be a title"),
    ],
    ids=lambda value: str(value)[:25],
)
def test_a_table_in_doubt_fails_the_run(text, keys, message):
    found = reason(text, **keys)
    assert message in found
    assert " --" not in found


def test_it_is_known_where_the_first_release_read_other_numbers():
    assert read("size share\n0.1-0.25 7\n0.25-2.0 9\n", column=2).corrected == ["y"]
    assert read("# t v\n0 1\n1 2\n# t w\n0 5\n1 6\n", column="v").corrected == ["y"]
    assert read("0 ( 4 5 )\n1 ( 6 7 )\n", column=3).corrected == ["y"]
    assert read("t v\n0 1\n1 2\n", column=2).corrected == []


PIECES = [*',;\t  \n\n\n"#-|()*', "1", "2.5", "1.0-2.0", "x", "NA", "VARIABLES=x\n", "ZONE I=1\n"]
ANY_KEYS = [{"column": 2}, {"column": "x"}, {"column": 1, "header_line": 2}]
ANY_KEYS += [{"column": 2, "row": "x"}, {"column": "x", "row": 1}, {"column": 1, "after": "x"}]


@settings(derandomize=True, max_examples=200, deadline=None)
@given(st.lists(st.sampled_from(PIECES), max_size=30), st.sampled_from(ANY_KEYS))
def test_any_text_gives_finite_numbers_or_a_reason(pieces, keys):
    outcome = read("".join(pieces), **keys).outcome
    assert outcome.failure or np.isfinite(outcome.outputs["y"]).all()


BANNERS = [
    "",
    "Model 3.1 (2020-05-01)\n",
    "# seed: 7\n# 4 threads\n",
    "dt = 0.01\n\n",
    "Results\n====\n",
]
FOOTERS = ["", "Done.\n", "Elapsed 12.7\n", "\nCPU time: 0.31 s\n", "Finished 10 steps in 2.5 s\n"]
TIMINGS = "\nstage calls seconds share\n" + "".join(f"part{n} {n} 0.{n} 1{n}\n" for n in range(9))
DAMAGES = ["none", "none", "none", "cut", "remark", "again", "timings", "stars", "other"]


def printed(rng):
    """A file, the keys that read one column of it, that column, and the damage done."""
    delimiter = rng.choice([" ", "   ", "\t", ",", ", ", ";", " | ", ""])
    form = rng.choice(["{:.4f}", "{:.6e}", "{:14.5E}"]) if delimiter else "{:12.5E}"
    width, count = rng.randint(2, 5), rng.randint(4, 12)
    labels = rng.choice(["time", "time", "word", "range"]) if delimiter else "time"
    marks = {"time": form.format, "word": "node{}".format, "range": lambda n: f"{n}.0-{n + 1}.0"}

    def table():
        cells = [
            [form.format(rng.uniform(-99, 99)) for _ in range(width - 1)] for _ in range(count)
        ]
        return [[marks[labels](n), *row] for n, row in enumerate(cells)]

    def lines(rows):
        return [delimiter.join(row) + "\n" for row in rows]

    rows, names = table(), ["x", "alpha", "beta", "gamma", "delta"][:width]
    place, mark = rng.randrange(1, width), rng.choice([None, "", "", "# "])
    header = "" if mark is None else mark + (delimiter or " ").join(names) + "\n"
    body, footer, damage = lines(rows), rng.choice(FOOTERS), rng.choice(DAMAGES)
    if damage == "cut":
        body[-1], footer = body[-1][: -rng.randint(2, len(body[-1].lstrip()) - 1)], ""
    elif damage == "remark":
        body.insert(rng.randrange(1, count), rng.choice(["step cut\n", "Warning: 3 retries\n"]))
    elif damage == "again":
        body += [rng.choice(["\n", "\n\n", "\n# next\n", "Second case\n"]), header, *lines(table())]
    elif damage == "timings":
        footer += TIMINGS
    elif damage == "stars":
        at = rng.randrange(count)
        body[at] = body[at].replace(rows[at][place], "*" * 12)
    elif damage == "other":
        header = "k resid\n1 0.5\n2 0.25\n\n" + header
    text = rng.choice(BANNERS) + header + "".join(body) + footer
    column = names[place] if mark is not None and rng.random() < 0.5 else place + 1
    written = [float(row[place]) for row in rows]
    return text.replace("\n", rng.choice(["\n", "\r\n"])), column, written, damage


def misreadings(seeds):
    for seed in seeds:
        text, column, written, damage = printed(random.Random(seed))
        outcome = read(text, column=column).outcome
        must_fail = damage in ("stars", "again")
        must_pass = damage == "none" or (damage in ("timings", "other") and isinstance(column, str))
        if outcome.failure:
            is_ambiguous = "may be a title" in outcome.failure.reason and text.startswith("Model")
            if must_pass and not is_ambiguous:
                yield seed, text, column, outcome.failure.reason
        elif must_fail or outcome.outputs["y"][0].tolist() != written:
            yield seed, text, column, outcome.outputs["y"]


def test_written_values_come_back_or_the_run_fails():
    assert list(misreadings(range(600))) == []


REPORT = """\
  Pump Summary
  ------------
  Name   Kind   Flow   Head
  P1     axial  1.50   7.0
  P10    axial  2.50   n/a

  Spill Summary
  -------------
  P10    0.25
  Total spill  0.25

  Energy Summary
  P1     40.0
"""
SPILL = {"after": "Spill Summary", "before": "Energy", "column": 2}


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        (REPORT, {"after": "Pump", "row": "P1", "column": 3}, 1.5),
        (REPORT, {"after": "Pump", "row": "P10", "column": "Flow"}, 2.5),
        (REPORT, SPILL | {"row": "P10", "default": 0}, 0.25),
        (REPORT, SPILL | {"row": "P1", "default": -1}, -1),
        (REPORT, SPILL | {"row": "Total spill"}, 0.25),
        ("a b;1\na;2,5\n", {"row": "a", "column": 2}, 2.5),
        ("| id | v |\n| a | 3 |\n", {"row": "a", "column": 2}, 3),
        ("0.50 7\n1.00 8\n", {"row": 1, "column": 2}, 8),
        ("a 1.0E+00-2.0E+00\nb 1.0E+00 3.0E+00\n", {"row": "a", "column": 3}, -2),
        ("a 1\nb 5\na 3\n", {"row": "a", "column": 2, "reduce": "sum"}, 4),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_row_is_found_by_its_name(text, keys, expected):
    assert values(text, **keys) == [expected]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        (SPILL | {"row": "P1"}, "no row 'P1' below 'Spill Summary'"),
        ({"row": "P1", "column": 2}, "2 rows 'P1', on lines 4 and 13"),
        (SPILL | {"row": "P1", "default": 0, "after": "Leak"}, "no line of stdout holds 'Leak'"),
        (SPILL | {"row": "P1", "default": 0, "before": "Pump"}, "holds 'Pump'"),
        ({"after": "Pump", "row": "P1", "column": 2, "default": 0}, "line 4, cell 2: 'axial'"),
        ({"after": "Pump", "row": "P10", "column": 4, "default": 0}, "not finite"),
        ({"after": "Pump", "row": "P1", "column": 9, "default": 0}, "no cell 9"),
    ],
)
def test_a_default_hides_nothing_but_an_absent_row(keys, message):
    assert message in reason(REPORT, **keys)


@pytest.mark.parametrize(
    "line", ["J1  7  ok, 3", "J1 7.0\t1.25", "\tJ1\t7\t8", "J1   7 |  8", "J1  7  open  1,234.5"]
)
def test_a_row_that_is_there_never_gets_the_default(line):
    assert values(f"{line}\n", row="J1", column=2, default=0) == [7]


@pytest.mark.parametrize(
    "line", ["J1,failed", "J1;5 m", "J1=7", "J1..... 7", "J1***** 7", "J1-12.50 7", ",J1,7"]
)
def test_nor_does_one_that_cannot_be_read(line):
    assert "line 1" in reason(f"{line}\n", row="J1", column=2, default=0)


def test_a_longer_name_is_another_row():
    assert values("J1 north,7\nJ1-b,8\nJ1.2,9\n", row="J1", column=2, default=0) == [0]


def test_the_evidence_is_the_line_and_the_count():
    evidence = read(REPORT, explain=True, after="Pump", row="P1", column=3).evidence["y"]
    assert evidence == "stdout, line 4, 2 matches, the first: P1 axial 1.50 7.0"
