"""What a command is given, and how it may fail."""

import os

import pytest

from orchestrator import ConfigError
from tests.support import UNIT, is_alive, trial, wait_until

ODD_TEXT = """a b  'c' "d" $(touch {0}/pwned) `touch {0}/pwned` \\ * ; {{{{ x1 }}}}"""


def shell(line, **keys):
    return {"command": line, "shell": True, **keys}


def seen(tmp_path, line, inputs=None, **keys):
    """What `line` prints in a run's folder."""
    model = shell(f"({line}) > {{{{ config_dir }}}}/seen; echo 1", **keys)
    outcome = trial(tmp_path, model, inputs={"x1": UNIT} | (inputs or {}))
    assert outcome.failure is None
    return (tmp_path / "seen").read_bytes()


def test_inputs_json_holds_every_input_with_its_type(tmp_path):
    inputs = {"k": {"distribution": "integer", "low": 1, "high": 3}, "g": 9.81, "odd name": "1"}
    assert seen(tmp_path, "cat inputs.json", inputs) == (
        b'{"x1": 0.5, "k": 2, "g": 9.81, "odd name": "1"}'
    )


def test_numbers_are_short_unless_the_spread_needs_more(tmp_path):
    inputs = {
        "third": {"distribution": "uniform", "low": 0, "high": 2 / 3},
        "narrow": {"distribution": "normal", "mean": 1e9 + 1 / 3, "sd": 0.01},
        "tiny": 1e-8,
        "fixed": UNIT | {"format": "10.4e"},
    }
    line = 'echo {{ third }} {{ narrow }} {{ tiny }} {{ inputs["fixed"] }}'
    third, narrow, tiny, fixed = seen(tmp_path, line, inputs).split()
    assert (third, tiny, fixed) == (b"0.333333333333", b"1.0e-08", b"5.0000e-01")
    assert float(narrow) == pytest.approx(1e9 + 1 / 3, abs=1e-6)
    assert seen(tmp_path, "echo {{ x1 / 3 }} {{ 2 / 3 }}") == b"0.166666666667 0.666666666667\n"


@pytest.mark.parametrize(
    "word", ["{{ t }}", '"{{ t }}"', "'{{ t }}'", '"$(printf %s {{ t }})"', '"$T"']
)
def test_text_stays_text_in_a_shell_however_it_is_quoted(tmp_path, word):
    text = ODD_TEXT.format(tmp_path)
    inputs = {"t": {"distribution": "choice", "values": [text]}}
    assert (
        seen(tmp_path, f"printf '[%s]' {word}", inputs, env={"T": "{{ t }}"}).decode()
        == f"[{text}]"
    )
    assert not (tmp_path / "pwned").exists()


@pytest.mark.parametrize(
    "line",
    [
        "cat <<END\n[{{ t }}]\nEND\n",
        "cat <<'END'\n[{{ t }}]\nEND\n",
        "cat <<END >/dev/null\nit's\nEND\nprintf '[%s]' {{ t }}",
        "# don't\nprintf '[%s]' {{ t }}",
        "printf %s \"`printf '[%s]' {{ t }}`\"",
    ],
)
def test_text_stays_text_in_documents_comments_and_backticks(tmp_path, line):
    text = ODD_TEXT.format(tmp_path)
    assert seen(tmp_path, line, {"t": text}).decode().rstrip() == f"[{text}]"
    assert not (tmp_path / "pwned").exists()


def test_an_input_named_like_a_word_of_jinja_is_not_silently_replaced(tmp_path):
    with pytest.raises(ConfigError, match=r'inputs\["None"\]'):
        seen(tmp_path, "echo {{ None }}", {"None": 1})


def test_a_command_is_split_before_values_go_in(tmp_path):
    (tmp_path / "count.py").write_text("import sys; print(len(sys.argv) + len(sys.argv[1]))")
    model = {"command": '{{ python }} {{ config_dir }}/count.py {{ inputs["a b"] }} "c d"'}
    outcome = trial(tmp_path, model, inputs={"x1": UNIT, "a b": "it's $(two)"})
    assert outcome.outputs["y"].item() == 3 + len("it's $(two)")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "cp1252", "utf-16", "shift_jis"])
def test_a_template_keeps_every_byte_outside_its_placeholders(tmp_path, encoding):
    text = "20 °C ${#a}\r\n{% if x1 %}x = {{ x1 }}{% endif %}\r\nmixed\nends\r\n\n"
    (tmp_path / "deck.tmpl").write_bytes(text.encode(encoding))
    filled = "20 °C ${#a}\r\nx = 0.5\r\nmixed\nends\r\n\n"
    assert seen(tmp_path, "cat in/deck", templates={"in/deck": "deck.tmpl"}) == filled.encode(
        encoding
    )


def test_a_run_cannot_change_the_original_files(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "mesh").write_text("mesh\n")
    (tmp_path / "data" / "link").symlink_to(tmp_path / "mesh")
    line = "echo a >> mesh; echo b >> data/link; cat mesh data/link"
    assert seen(tmp_path, line, files=["mesh", "data"]) == b"mesh\na\nmesh\nb\n"
    assert (tmp_path / "mesh").read_text() == "mesh\n"


def test_threads_are_shared_out_unless_the_user_asks(tmp_path, monkeypatch):
    for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        monkeypatch.delenv(name, raising=False)
    line, crowded = "echo $OMP_NUM_THREADS$OPENBLAS_NUM_THREADS", {"workers": os.cpu_count()}
    assert trial(tmp_path, shell(line), execution=crowded).outputs["y"] == 11
    asked = shell(line, env={"OMP_NUM_THREADS": 7})
    assert trial(tmp_path, asked, execution=crowded).outputs["y"] == 7


@pytest.mark.parametrize(
    ("model", "reason", "code"),
    [
        (shell("echo 1; exit 3"), "exited with code 3", 3),
        (shell("echo 1; kill -SEGV $$"), "SIGSEGV", -11),
        (shell("echo '*ERROR in x' >&2; echo 1", fail_on=r"^\*ERROR"), "stderr: *ERROR in x", 0),
        (shell("cat"), "stdout is empty", 0),
    ],
)
def test_a_failure_has_its_reason_and_code(tmp_path, model, reason, code):
    outcome = trial(tmp_path, model)
    assert reason in outcome.failure.reason
    assert (outcome.failure.exit_code, outcome.outputs) == (code, {})


def test_a_failure_keeps_the_end_of_what_was_printed(tmp_path):
    failure = trial(tmp_path, shell("seq 100000; echo no licence >&2; exit 1")).failure
    assert failure.stdout.endswith("99999\n100000") and len(failure.stdout) <= 2000
    assert failure.stderr == "no licence"


def test_a_timeout_ends_the_whole_tree(tmp_path):
    line = (
        "trap '' TERM; sleep 300 & echo $! >> {{ config_dir }}/pids; "
        "setsid sleep 300 & echo $! >> {{ config_dir }}/pids; wait"
    )
    assert "timeout" in trial(tmp_path, shell(line, timeout=1)).failure.reason
    pids = (tmp_path / "pids").read_text().split()
    assert len(pids) == 2
    wait_until(lambda: not any(map(is_alive, pids)))


def test_without_process_groups_a_timeout_still_ends_the_run(tmp_path, monkeypatch):
    monkeypatch.setattr("orchestrator.models.processes.HAS_GROUPS", False)
    assert "timeout" in trial(tmp_path, {"command": "sleep 300", "timeout": 0.1}).failure.reason
    assert trial(tmp_path, {"command": "echo 4"}).outputs["y"] == 4


@pytest.mark.parametrize(
    ("model", "fix"),
    [
        ({"command": "echo {{ x3 }}"}, "'x3' is not an input"),
        ({"command": "echo {{ inputs.x3 }}"}, "x3"),
        ({"command": "echo {{ x1.__class__ }}"}, "unsafe"),
        ({"command": "echo 1 > out"}, "shell: true"),
        ({"command": "no-such-program"}, "not on the PATH"),
        ({"command": "./deck.tmpl"}, "chmod"),
        ({"command": "true", "templates": {"d": "deck.tmpl"}}, "deck.tmpl, line 2: 'X1'.*'x1'"),
        ({"command": "true", "templates": {"d": "dek.tmpl"}}, "Did you mean 'deck.tmpl'"),
        ({"command": "true", "templates": {"../d": "deck.tmpl"}}, "not inside"),
    ],
)
def test_a_mistake_is_found_before_any_run(tmp_path, model, fix):
    (tmp_path / "deck.tmpl").write_text("title\r\n{% if x1 > 2 %}{{ X1 }}{% endif %}")
    with pytest.raises(ConfigError, match=fix):
        trial(tmp_path, model)
