"""Several commands in one run, and what they are fed."""

import pytest

from orchestrator import ConfigError
from tests.support import is_alive, trial, wait_until


def shell(line, **keys):
    return {"command": line, "shell": True, **keys}


def test_steps_share_a_folder_and_outputs_read_the_last(tmp_path):
    (tmp_path / "answers.tmpl").write_text("{{ x1 }}\n7\n")
    steps = [
        {"command": "tail -n 1", "stdin": "answers"},
        {"command": ["awk", "{print 2 * $1}"], "stdin": "stdout.txt"},
        shell("echo $(cat answers stdout.1.txt stdout.2.txt | wc -l)$(cat stdout.2.txt)"),
    ]
    model = {"steps": steps, "templates": {"answers": "answers.tmpl"}}
    assert trial(tmp_path, model).outputs["y"] == 414


def test_a_command_reads_its_stdin(tmp_path):
    (tmp_path / "in.tmpl").write_text("{{ 3 * x1 }}")
    model = {"command": "cat", "stdin": "in", "templates": {"in": "in.tmpl"}}
    assert trial(tmp_path, model).outputs["y"] == 1.5


def test_a_program_that_a_step_makes_comes_before_one_beside_the_campaign(tmp_path):
    (tmp_path / "solver").write_text("#!/bin/sh\necho 1")
    (tmp_path / "solver").chmod(0o755)
    build = shell("printf '#!/bin/sh\\necho 2' > solver; chmod +x solver")
    assert trial(tmp_path, {"steps": [build, "./solver"]}).outputs["y"] == 2
    assert trial(tmp_path, {"steps": ["true", "./solver"]}).outputs["y"] == 1


@pytest.mark.parametrize(
    ("step", "reason", "printed"),
    [
        (shell("echo no; exit 4"), "step 2 (echo no; exit 4) exited with code 4", "no"),
        ("echo BAD mesh", "matches stdout of step 2 (echo BAD mesh): BAD mesh", "BAD mesh"),
        ({"command": "sleep 300", "timeout": 0.1}, "step 2 (sleep 300) still running", ""),
        ({"command": "cat", "stdin": "lost"}, "no file lost for the stdin of step 2", "1"),
    ],
)
def test_the_first_step_that_fails_is_named_and_ends_the_run(tmp_path, step, reason, printed):
    steps = ["echo 1", step, "touch {{ config_dir }}/reached"]
    failure = trial(tmp_path, {"steps": steps, "fail_on": "BAD"}).failure
    assert reason in failure.reason and failure.stdout == printed
    assert not (tmp_path / "reached").exists()


def test_the_models_timeout_covers_all_steps_and_none_leaves_a_process(tmp_path):
    background = "sleep 300 & echo $! >> {{ config_dir }}/pids"
    steps = [background, {"command": f"{background}; wait", "timeout": 200}]
    failure = trial(tmp_path, {"steps": steps, "shell": True, "timeout": 1}).failure
    assert failure.reason.startswith("timeout: step 2") and failure.reason.endswith("after 1 s")
    pids = (tmp_path / "pids").read_text().split()
    assert len(pids) == 2
    wait_until(lambda: not any(map(is_alive, pids)))


@pytest.mark.parametrize(
    ("model", "message"),
    [
        ({"steps": ["true"], "command": "true"}, "give either"),
        ({"steps": "true"}, "a list of commands"),
        ({"steps": []}, "empty"),
        ({"steps": ["true"], "stdin": "a"}, "the step that reads it"),
        ({"steps": ["true", "no-such-program"]}, "steps.*not on the PATH"),
        ({"steps": ["true", "echo {{ x9 }}"]}, "'x9' is not an input"),
        ({"steps": [shell(["a", "b"])]}, "one string"),
        ({"command": "cat", "stdin": "answers"}, "bring it with 'templates' or 'files'"),
        ({"command": "cat", "stdin": "../answers"}, "not inside"),
        ({"command": "true", "save": "none"}, r"\[\] saves nothing"),
        ({"command": "true", "save": "../*"}, "not inside"),
    ],
)
def test_a_mistake_is_found_before_any_run(tmp_path, model, message):
    with pytest.raises(ConfigError, match=message):
        trial(tmp_path, model)
