"""From the `model` block to a command, with every mistake found before the first run."""

import os
import shutil
from pathlib import Path, PurePosixPath

from orchestrator.config.loading import Setup
from orchestrator.config.model import Command, Model, Step
from orchestrator.core.errors import suggest
from orchestrator.core.scalars import Place
from orchestrator.models.command.command_line import CommandLine
from orchestrator.models.command.model import INPUTS_FILE, CommandModel
from orchestrator.models.command.numbers import Notation
from orchestrator.models.command.protocols import PROTOCOLS, DriverProtocol
from orchestrator.models.command.steps import STDERR_FILE, STDOUT_FILE, Launch, PreparedStep
from orchestrator.models.command.templates import FileTemplate, context
from orchestrator.models.outcome import RunFailed
from orchestrator.models.validation import environment_templates, existing_path, reported_at

MAX_TEMPLATE_BYTES = 200_000_000
_LONGEST_NAME = 60  # characters of a step's command that name it


def build_command(setup: Setup, spec: Model, directory: Path | None) -> CommandModel:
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
    protocol = PROTOCOLS.get(spec.protocol or "")
    given = own | {INPUTS_FILE} | ({protocol.parameters_file} if protocol else set())
    steps = []
    for at, step in enumerate(spec.commands):
        command = _for_driver(step.command, protocol) if protocol else step.command
        with reported_at(setup, *spec.place_of_step(at), "command"):
            line = CommandLine(command, bool(step.shell), notation.digits, setup.folder, own)
            for word in line.words:
                word.inputs_used(setup.config.inputs)
            line.render(example)
        _check_stdin(setup, spec, at, given)
        steps.append(PreparedStep(_name_of(step, at) if spec.steps else "the command", step, line))

    for name, output in setup.config.outputs.items():
        if output.file is not None:
            _check_inside(setup, ("outputs", name, "file"), output.file)
    for at, pattern in enumerate(spec.save or ()):
        _check_inside(setup, ("model", "save", at), pattern)
    env = environment_templates(setup, spec, notation.digits, example)
    outputs = setup.config.outputs
    model = CommandModel(
        spec, outputs, setup.folder, notation, steps, env, templates, files, protocol
    )
    if setup.config.execution.backend == "local":  # nodes may have more programs
        for at, launch in enumerate(model.launches(example)):
            may_be_made = at > 0 and launch.step.line.relative_program  # by an earlier step
            if not may_be_made and launch.arguments[0] not in (own if protocol else ()):
                _check_program(setup, (*spec.place_of_step(at), "command"), launch)
    return model


def _for_driver(command: Command, protocol: DriverProtocol) -> Command:
    if isinstance(command, str):
        return protocol.command(command)
    return tuple(map(protocol.command, command))


def _name_of(step: Step, at: int) -> str:
    text = step.command if isinstance(step.command, str) else " ".join(step.command)
    text = " ".join(text.split())
    return f"step {at + 1} ({text if len(text) <= _LONGEST_NAME else text[:_LONGEST_NAME] + '...'})"


def _check_stdin(setup: Setup, spec: Model, at: int, given: set[str]) -> None:
    """`given` are the files that a run starts with. A later step may read what others wrote."""
    name, place = spec.commands[at].stdin, ("model", *spec.place_of_step(at), "stdin")
    if name is None:
        return
    _check_inside(setup, place, name)
    if at == 0 and PurePosixPath(name).parts[0] not in given:
        message = f"no run has a file {name}: bring it with 'templates' or 'files'"
        raise setup.error(place, f"{message}. {suggest(name, given)}")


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
        path = existing_path(setup, ("files", at), name, file_only=False)
        place = ("model", "files", at)
        if directory and directory.resolve().is_relative_to(path.resolve()):
            raise setup.error(place, f"{path} holds the campaign's own folder: list what is in it")
        if files.setdefault(path.name, path) != path:
            raise setup.error(place, f"two files are named {path.name}: list their folders")
    return list(files.values())


def _check_program(setup: Setup, place: Place, launch: Launch) -> None:
    program = launch.arguments[0]
    is_own = "/" in program and not os.path.isabs(program)
    if is_own or shutil.which(program, path=launch.env.get("PATH")):
        return
    if os.path.isabs(program):
        existing_path(setup, place, program)
        message = f"{program} is not executable: run chmod +x on it, or name its interpreter first"
    elif (setup.folder / program).is_file():
        message = f"'{program}' is not on the PATH: write ./{program} for the one beside this file"
    elif "=" in program:
        message = f"'{program}' is not a program: set variables under 'env'"
    else:
        fix = "write '{{ python }}'" if program == "python" else "install it, or give its path"
        message = f"the program '{program}' is not on the PATH: {fix}"
    raise setup.error(("model", *place), message)
