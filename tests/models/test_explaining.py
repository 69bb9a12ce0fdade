"""What is shown of a failed run."""

import pytest

from orchestrator.models.explaining import describe_failure
from orchestrator.models.outcome import Failure
from tests.support import trial


def described(stdout="", stderr=""):
    return describe_failure(Failure("the command exited with code 2", 2, stdout, stderr))


@pytest.mark.parametrize(
    ("line", "is_about_seats"),
    [
        ("Distributed under the terms of the GNU General Public License.", False),
        ("License: BSD. Copyright 2020; the source is available.", False),
        ("Licensed to Example University", False),
        ("Checking out license... done", False),
        ("Connected to license server 27000@host", False),
        ("Cannot connect to license server system.", True),
        ("License checkout failed", True),
        ("ERROR: all licences are in use", True),
        ("Licensed number of users already reached.", True),
    ],
)
def test_only_trouble_with_a_licence_brings_its_hint(line, is_about_seats):
    assert ("licence server may" in described(f"{line}\nerror: singular matrix")) == is_about_seats


def test_a_runtime_error_is_not_pushed_out_by_its_backtrace():
    frames = "".join(f"#{n}  0x7f3a5c{n:06x} in ???\n\tat ../sysdeps/x.c:58\n" for n in range(12))
    text = described(
        stderr="At line 12 of file solve.f90\nFortran runtime error: Bad real number in item 1\n\n"
        f"Error termination. Backtrace:\n{frames}"
    )
    assert "At line 12" in text and "Bad real number" in text and "0x7f" not in text


def test_an_error_above_the_last_lines_is_shown():
    text = described("*ERROR: negative volume\n" + "closing files\n" * 30)
    assert "negative volume" in text and text.count("closing files") == 8


def test_a_long_backtrace_leaves_room_for_its_message(tmp_path):
    frames = "".join(f"#{n}  0x7f3a1b2c in step\n\tat /src/solver.f90:{n}\n" for n in range(90))
    (tmp_path / "crash").write_text(f"Fortran runtime error: Bad real number\n{frames}")
    model = {"command": "cat crash >&2; exit 2", "shell": True, "files": ["crash"]}
    assert "Bad real number" in describe_failure(trial(tmp_path, model).failure)
