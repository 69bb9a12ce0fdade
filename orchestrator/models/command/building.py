"""From the `model` block to a command, with every mistake found before the first run."""

import os
import shutil
from pathlib import Path, PurePosixPath

from orchestrator.config.loading import Setup
from orchestrator.config.model import Model
from orchestrator.core.scalars import Place
from orchestrator.models.command.command_line import CommandLine
from orchestrator.models.command.model import STDERR_FILE, STDOUT_FILE, CommandModel
from orchestrator.models.command.numbers import Notation
from orchestrator.models.command.templates import FileTemplate, context
from orchestrator.models.outcome import RunFailed
from orchestrator.models.validation import environment_templates, existing_path, reported_at

MAX_TEMPLATE_BYTES = 200_000_000


def build_command(setup: Setup, spec: Model, directory: Path | None) -> CommandModel:
    assert spec.command is not None
    notation = Notation(setup.inputs)
    example = context(notation.point(setup.inputs.medians()[0]), 0, setup.folder)
    files = _files(setup, spec, directory)

    templates = {}
    for name, source in spec.templates.items():
        _check_inside(setup, ("model", "templates", name), name)
        path = existing_path(setup, ("templates", name), source)
        with reported_at(setup, "templates", name, file=source):
            if path.stat().st_size > MAX_TEMPLATE_BYTES:
                raise RunFailed(f"over {MAX_TEMPLATE_BYTES:,} bytes: move fixed parts to 'files'")
            templates[name] = FileTemplate(path, notation.digits)
            templates[name].inputs_used(setup.config.inputs)
            templates[name].content(example)

    own = {path.name for path in files} | {PurePosixPath(name).parts[0] for name in templates}
    if taken := own & {STDOUT_FILE, STDERR_FILE}:
        raise setup.error(("model",), f"{taken.pop()} holds what a run prints: rename your file")
    with reported_at(setup, "command"):
        line = CommandLine(spec.command, spec.shell, notation.digits, setup.folder, own)
        for word in line.words:
            word.inputs_used(setup.config.inputs)
        line.render(example)

    for name, output in setup.config.outputs.items():
        if output.file is not None:
            _check_inside(setup, ("outputs", name, "file"), output.file)
    env = environment_templates(setup, spec, notation.digits, example)
    model = CommandModel(
        spec, setup.config.outputs, setup.folder, notation, line, env, templates, files
    )
    if setup.config.execution.backend == "local" and not spec.shell:  # nodes may have more
        _check_program(setup, *model.invocation(example))
    return model


def _check_inside(setup: Setup, place: Place, name: str) -> None:
    path = PurePosixPath(name)
    if path.is_absolute() or ".." in path.parts or not path.parts:
        message = f"'{name}' is not inside the run's folder, so runs would share it: drop the path"
        raise setup.error(place, message)
    if "{{" in name:
        raise setup.error(place, "each run has its own folder: use a fixed file name")


def _files(setup: Setup, spec: Model, directory: Path | None) -> list[Path]:
    files: dict[str, Path] = {}
    for at, name in enumerate(spec.files):
        path, place = (
            existing_path(setup, ("files", at), name, file_only=False),
            ("model", "files", at),
        )
        if directory and directory.resolve().is_relative_to(path.resolve()):
            raise setup.error(place, f"{path} holds the campaign's own folder: list what is in it")
        if files.setdefault(path.name, path) != path:
            raise setup.error(place, f"two files are named {path.name}: list their folders")
    return list(files.values())


def _check_program(setup: Setup, arguments: list[str], env: dict[str, str]) -> None:
    program = arguments[0]
    if ("/" in program and not os.path.isabs(program)) or shutil.which(
        program, path=env.get("PATH")
    ):
        return
    if os.path.isabs(program):
        existing_path(setup, ("command",), program)
        message = f"{program} is not executable: run chmod +x on it, or name its interpreter first"
    elif (setup.folder / program).is_file():
        message = f"'{program}' is not on the PATH: write ./{program} for the one beside this file"
    elif "=" in program:
        message = f"'{program}' is not a program: set variables under 'env'"
    else:
        fix = "write '{{ python }}'" if program == "python" else "install it, or give its path"
        message = f"the program '{program}' is not on the PATH: {fix}"
    raise setup.error(("model", "command"), message)
