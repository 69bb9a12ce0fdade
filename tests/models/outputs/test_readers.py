"""Outputs in what a command wrote."""

import pytest

from tests.support import trial

TABLE = "Transient analysis\n# time  v\n0.0  1.0\n0.5  4.0D0\n1.0  -2.0\n"


def read(tmp_path, content, **output):
    (tmp_path / "out").write_bytes(content if isinstance(content, bytes) else content.encode())
    return trial(tmp_path, {"command": "cat out", "files": "out"}, outputs={"y": output})


@pytest.mark.parametrize(
    ("content", "output", "expected"),
    [
        ("step 1\n 2.5 \n\n", {}, [2.5]),
        ("1.5D+03", {"file": "out"}, [1500]),
        ("3.494927+108\r\n", {}, [3.494927e108]),
        ("7\r\n".encode("utf-16"), {}, [7]),
        (b"T = 1\r\n\xb0C\r\nT = 2\r\nend", {"regex": r"^T = (\S+)$"}, [2]),
        ('log\n{"a": [1, {"d": 5}]}', {"key": "a.1.d"}, [5]),
        ('{"a": [1, 2]}', {"key": "a", "file": "out"}, [1, 2]),
        (TABLE, {"column": "v"}, [1, 4, -2]),
        (TABLE + "Elapsed 12.7", {"column": "v"}, [1, 4, -2]),
        (" 1.0E+00-3.5E-01\n 2.0E+00 1.0E+00\n 3.0E+00-1.0E+00", {"column": 2}, [-0.35, 1, -1]),
        (TABLE + "done in 3 seconds", {"column": "v"}, [1, 4, -2]),
        ("t;V\n0;1,5\n1;2,5\n", {"column": 2}, [1.5, 2.5]),
        *(
            (TABLE, {"column": "V", "reduce": how}, [value])
            for how, value in {
                "min": -2,
                "max": 4,
                "mean": 1,
                "sum": 3,
                "first": 1,
                "last": -2,
            }.items()
        ),
    ],
)
def test_an_output_is_found(tmp_path, content, output, expected):
    assert read(tmp_path, content, **output).outputs["y"].tolist() == [expected]


def test_a_vector_brings_its_axis(tmp_path):
    assert read(tmp_path, TABLE, column="v", axis="time").axes["y"].tolist() == [0, 0.5, 1]


@pytest.mark.parametrize(
    ("content", "output", "reason"),
    [
        ("1\nconverged in 12 steps", {}, "not a number"),
        ("nan", {}, "not finite"),
        ("y = *****", {"regex": r"y = (\S+)"}, "too wide"),
        ("y = 1", {"regex": r"z = (\S+)"}, "nothing in stdout matches"),
        ("1", {"file": "other"}, "no file other"),
        ('{"lift": null}', {"key": "lift"}, "not a number"),
        ('{"lift": 1}', {"key": "lifts"}, "Did you mean 'lift'"),
        ('{"lift": []}', {"key": "lift"}, "empty"),
        ('{"lift": 1', {"key": "lift"}, "not JSON"),
        ("-9999", {"valid": {"low": 0}}, "below its valid range"),
        (TABLE, {"column": "v", "reduce": "mean", "valid": {"high": 3}}, "above its valid range"),
        ("t v\n0 1\n1 2\nstep was rejected here\n3 2\n4 2", {"column": "v"}, "text among"),
        (TABLE + "4.0********", {"column": "v"}, "line 6"),
        ("0.0********\n1 2\n2 3\n", {"column": 2}, "stars"),
        ("t,v\n0,1\n1,\n", {"column": "v", "reduce": "first"}, "not finite"),
    ],
)
def test_a_doubtful_output_is_a_failure_and_never_a_number(tmp_path, content, output, reason):
    outcome = read(tmp_path, content, **output)
    assert reason in outcome.failure.reason
    assert not outcome.outputs


@pytest.mark.parametrize("shift", [-7, 0, 5])
def test_a_match_across_the_edge_of_a_window_is_found_whole(tmp_path, shift):
    after = b"\n" + b"x" * 79
    content = b"y = 1\n" + after * 60_000 + b"\ny = 123456\n" + (after * 50_000)[10 + shift :]
    assert read(tmp_path, content, regex=r"y = (\d+)").outputs["y"] == 123456
