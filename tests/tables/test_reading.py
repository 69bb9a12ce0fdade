import contextlib
import io

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orchestrator import ConfigError
from orchestrator.tables import parse_table, read_table, reading

CLEAN = "Länge,kind,y\n1.5,steel,-2000.25\n0.25,brass,3\n12,steel,0.001\n"
SEMICOLONS = CLEAN.replace(",", ";")
SPACES = CLEAN.replace(",", "   ")
HEADER, BODY = CLEAN.split("\n", 1)


def parse(text, **options):
    return parse_table(text.encode() if isinstance(text, str) else text, "t.csv", **options)


def column(table, name):
    return table.numbers(table.find(name)).tolist()


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


ROWS = [["Länge", "kind", "y"], [1.5, "steel", -2000.25], [0.25, "brass", 3], [12, "steel", 0.001]]
SAVED_AS = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16 tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "code page": CLEAN.encode("cp1252"),
    "decomposed": CLEAN.replace("ä", "a\u0308"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "semicolons": SEMICOLONS,
    "decimal commas": SEMICOLONS.replace(".", ","),
    "thousands points": SEMICOLONS.replace(".", ",").replace("2000", "2.000"),
    "thousands spaces": SEMICOLONS.replace(".", ",").replace("2000", "2\u00a0000"),
    "thousands commas": CLEAN.replace("-2000.25", '"-2,000.25"'),
    "spaces": SPACES,
    "spaces and decimal commas": SPACES.replace(".", ","),
    "aligned by tabs": CLEAN.replace(",", "\t").replace("\tsteel", "\t\tsteel"),
    "bars": "|" + CLEAN.replace(",", "|").replace("\n", "|\n|").replace("y|\n", "y|\n|---|\n")[:-1],
    "padded": CLEAN.replace(",", " , "),
    "quoted": '"' + CLEAN.strip().replace(",", '","').replace("\n", '"\n"') + '"',
    "excel's hint": "sep=;\n" + SEMICOLONS,
    "title": "Study of 3 May, second batch\n\n" + CLEAN,
    "padded title": "Study,,\nseed,42,\n,,\n" + CLEAN,
    "title of three words": "Results of study\n" + SPACES,
    "comments": f"# made today\n{HEADER}\n# checked\n{BODY}# 1,steel,2\n",
    "header in a comment": "Results of study\n# " + SPACES,
    "header of savetxt": "# Länge kind y\n" + BODY,
    "units": f"{HEADER}\nmm,-,kN\n{BODY}",
    "group names": "Inputs,,Output\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,\n"),
    "delimiter at the end": CLEAN.replace("\n", ",\n"),
    "header again": CLEAN.replace("12,", f"{HEADER}\n12,"),
    "footer": SPACES + "Finished in 3 s\n",
    "fence": f"```csv\n{CLEAN}```\n",
    "colours": CLEAN.replace("brass", "\x1b[32mbrass\x1b[0m"),
    "fortran": CLEAN.replace("0.001", "1.0D-03").replace("-2000.25", "-0.200025+004"),
    "capitals": CLEAN.replace(HEADER, HEADER.upper()),
    "workbook": workbook(runs=ROWS),
    "workbook with margins": workbook(
        notes=[["Read me"]], runs=[[None, "Title"], [], *([None, *row] for row in ROWS)]
    ),
}


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_table_as_people_save_it_reads_as_the_clean_one(form):
    table = parse(SAVED_AS[form])
    assert [name.lower() for name in table.names] == ["länge", "kind", "y"]
    assert column(table, "Länge") == [1.5, 0.25, 12]
    assert table.texts(1) == ["steel", "brass", "steel"]
    assert column(table, "y") == [-2000.25, 3, 0.001]


@pytest.mark.parametrize(
    ("text", "second"),
    [
        ("0 1\n2 3\n", [1, 3]),
        ("0,1", [1]),
        ("Results of run 7\n0 1\n", [1]),
        ("My title here\n1, 2, 3\n", [2]),
        ("% time value\n0 1\n", [1]),
        ("Time (s)  Force (N)\n0 1\n", [1]),
        ("name\tvalue\ngrade 5\t1.5\n", [1.5]),
        ('id,x,list\n1,0.5,"1, 2, 3"\n', [0.5]),
        ('a,b\n"two\nlines",1\nc,2\n', [1, 2]),
        ("Index   v(out)\n------------\n0\t1.5e+00\t\n1\t2.5e+00\t\n", [1.5, 2.5]),
        ("label,x\n#1,5\n#2,6\n", [5, 6]),
        (",y\n0,1.5\n1,2.5\n", [1.5, 2.5]),
        ("x,2020\n0.5,1\n0.7,2\n", [1, 2]),
    ],
)
def test_what_programs_print(text, second):
    assert column(parse(text), 2) == second


@pytest.mark.parametrize("first", ["NA,NA,NA", "a,,", "a,failed,failed", "#N/A,n/a,NaN"])
def test_a_first_row_without_numbers_is_not_the_header(first):
    table = parse(f"name,x,y\n{first}\nb,1,2\nc,3,4\n")
    assert (table.names, len(table)) == (["name", "x", "y"], 3)


def test_missing_cells_are_nan_and_words_stay_words():
    table = parse("run_id;y\n0;\n1;failed\n2;NA\n3;1,5\n")
    assert table.texts(1) == ["", "failed", "NA", "1,5"]
    np.testing.assert_equal([table.number(c) for c in table.texts(1)], [np.nan, None, np.nan, 1.5])


@pytest.mark.parametrize(
    ("text", "message", "flag", "value"),
    [
        ("x;y\n1;1,234\n2;5,678\n", "line 2.*--decimal", {"decimal": ","}, 1.234),
        ("x;y\n1;1.234\n2;5.678\n", "line 2.*--decimal", {"decimal": ","}, 1234),
        ('x,y\n0.5,"1,234"\n0.7,2\n', "line 2.*--decimal", {"decimal": "."}, 1234),
        ("y\n1,5\n2,25\n", "one number or two.*--delimiter", {"delimiter": ";"}, 1.5),
        ("x,y\nfurlong,stone\n1,2\n", "line 2; --header-line", {"header_line": 1}, None),
        (workbook(a=ROWS, b=ROWS), "several sheets: a, b.*--sheet", {"sheet": "B"}, -2000.25),
    ],
    ids=range(6),
)
def test_an_ambiguous_table_names_the_flag_that_settles_it(text, message, flag, value):
    with pytest.raises(ConfigError, match=message):
        column(parse(text), "y")
    table = parse(text, **flag)
    assert table.number(table.texts(table.find("y"))[0]) == value


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("x,y\n1,2\n\n3,about 4\n", "line 4, column 'y': 'about 4' is not a number"),
        ("x y\n1 2\n3 *****\n", "line 3.*Fortran"),
        ("x y\n1 2\n3 4\n5\n", "line 4: 1 cells where the table has 2"),
        ("x,y\n1,2\n3,4\n5,6,5\n", "line 4: 3 cells.*needs quotes"),
        ("x,y\n1,5,2,5\n3,5,4,5\n", "Line 1 has 2 cells and the rows below it have 4"),
        ("x;y\n0,5;0,5\n0,5;1.5\n", "line 3.*decimal"),
        ('x,y\n1,"2\n3,4\n', "line 2.*quote"),
        ("y,y\n1,2\n", "columns 1 and 2 are both called"),
        ("x,yy\n1,2\n", "Did you mean 'yy'"),
        (b"\x89HDF\r\n\x1a\n\0\1\2\3\4\5", "not text"),
        (b"PK\x03\x04 cut short", "cannot be read as a spreadsheet"),
    ],
)
def test_a_broken_table_names_the_place(text, message):
    with pytest.raises(ConfigError, match=message):
        column(parse(text), "y")


def test_what_was_guessed_or_left_out_is_a_warning():
    assert "cp1252" in parse(SAVED_AS["code page"]).warnings[0]
    assert "line 5" in parse(SAVED_AS["footer"]).warnings[0]
    assert "line 5: fewer cells" in parse(CLEAN + "7,steel").warnings[0]
    assert parse("Тяга,y\n1,2\n".encode("cp1251"), encoding="cp1251").names[0] == "Тяга"


def test_limits(tmp_path):
    with (tmp_path / "big.csv").open("wb") as file:
        file.truncate(reading.MAX_BYTES + 1)
    with pytest.raises(ConfigError, match="limit of 1 GiB"):
        read_table(tmp_path / "big.csv")
    with pytest.raises(ConfigError, match="16,384 columns"):
        parse("1," * 20_000)
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(file)
    with pytest.raises(ConfigError, match="XFD1000000"):
        parse(file.getvalue())


@settings(derandomize=True, max_examples=400, deadline=None)
@given(st.lists(st.sampled_from([*',;\t \n\n"#-.|', "1", "2,5", "x", "NA", "é"]), max_size=25))
def test_any_text_gives_a_table_or_a_message(pieces):
    with contextlib.suppress(ConfigError):
        table = parse("".join(pieces))
        for place in range(len(table.names)):
            assert len(table.texts(place)) == len(table) == len(table.numbers(place))


@pytest.mark.parametrize(
    "text",
    [
        'TITLE = "runs"\nVARIABLES = "x", "y"\nZONE I=1\n1 5\nZONE T="more", I=1\n2, 6\n',
        '@ xaxis label "x"\n@ s0 legend "y"\n1 5\n2 6\n',
        '"x" "y"\n"a" 1 5\n"b" 2 6\n',
    ],
    ids=["tecplot", "grace", "r"],
)
def test_the_tables_of_other_tools(text):
    table = parse(text)
    assert (column(table, "x"), column(table, "y")) == ([1, 2], [5, 6])
