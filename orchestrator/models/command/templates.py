"""Sandboxed Jinja for commands, environment variables and the files of a run."""

import os
import re
import sys
from collections.abc import Mapping
from functools import cache, cached_property, partial
from pathlib import Path
from typing import Any

import jinja2
from jinja2 import meta, nodes
from jinja2.sandbox import ImmutableSandboxedEnvironment

from orchestrator.core.errors import suggest
from orchestrator.core.scalars import Value
from orchestrator.core.text import decode, marked_encoding
from orchestrator.models.command.arithmetic import FUNCTIONS, PythonEnvironment, PythonParser
from orchestrator.models.command.numbers import write_real
from orchestrator.models.outcome import RunFailed

FENCE = "\0"  # stands around each value of a shell command, until the value is quoted
_BUILT_IN = ("inputs", "config_dir", "python", "run_id")
_JINJA_WORDS = {"self", "none", "None", "true", "True", "false", "False"}
# Jinja rewrites every line end, so one of these blanks stands in for CR while it works.
_CR_STAND_INS = "\x1c\x1d\x1e\x1f\u2028\u2029\u205f"


class TemplateMistake(ValueError):
    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def context(point: Mapping[str, Value], run_id: int, folder: Path) -> dict[str, Any]:
    built_in = (point, str(folder), sys.executable, run_id)
    return {**point, **dict(zip(_BUILT_IN, built_in, strict=True))}


class Template:
    """Text with placeholders. Everything outside them comes out as it went in."""

    def __init__(self, source: str, digits: int, fenced: bool = False) -> None:
        self.source = source
        self._settings = (digits, fenced)
        self._cr = next((blank for blank in _CR_STAND_INS if blank not in source), "\r")
        self.is_literal = not any(opening in source for opening in ("{{", "{%", "{# "))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "_compiled"}

    @cached_property
    def _compiled(self) -> jinja2.Template:
        return _environment(PythonEnvironment, *self._settings).from_string(self._tree(), FUNCTIONS)

    def _tree(self) -> nodes.Template:
        environment = _environment(PythonEnvironment, *self._settings)
        return PythonParser(environment, self.source.replace("\r", self._cr)).parse()

    def render(self, values: Mapping[str, Any]) -> str:
        if self.is_literal:
            return self.source
        try:
            return self._compiled.render(values).replace(self._cr, "\r")
        except Exception as error:  # an expression can raise anything
            raise RunFailed(f"a placeholder cannot be filled: {error}") from None

    def inputs_used(self, known: Mapping[str, Any]) -> set[str]:
        """The inputs that it names. Raises TemplateMistake for bad syntax or an unknown name."""
        if self.is_literal:
            return set()
        try:
            tree = self._tree()
            free = meta.find_undeclared_variables(tree)
        except jinja2.TemplateSyntaxError as error:
            fix = "To keep braces as text, put them between {% raw %} and {% endraw %}."
            raise TemplateMistake(
                f"{str(error.message).rstrip('.')}. {fix}", error.lineno
            ) from None
        names = [node for node in tree.find_all(nodes.Name) if node.name in free]
        ours = {*_BUILT_IN, *FUNCTIONS} - known.keys()
        named = [(node.name, node.lineno) for node in names if node.name not in ours]
        looked_up = [
            (node.arg.value, node.lineno)
            for node in tree.find_all(nodes.Getitem)
            if node.node == nodes.Name("inputs", "load") and isinstance(node.arg, nodes.Const)
        ]
        for name, line in named + looked_up:
            if name not in known:
                odd = next(
                    (key for key in known if str(name) in key and not key.isidentifier()), ""
                )
                fix = f'Write {{{{ inputs["{odd}"] }}}}.' if odd else suggest(str(name), known)
                raise TemplateMistake(f"'{name}' is not an input. {fix}", line)
        for name in known.keys() & _JINJA_WORDS:
            if re.search(rf"\{{\{{[^}}'\"]*\b{name}\b", self.source):
                raise TemplateMistake(
                    f'{name} is a word of Jinja: write {{{{ inputs["{name}"] }}}}.'
                )
        takes_all = sum(node.name == "inputs" for node in names) > len(looked_up)
        return set(known) if takes_all else {name for name, _ in named + looked_up}


class FileTemplate(Template):
    """A template that keeps its file's encoding, byte-order mark and permission to execute."""

    def __init__(self, path: Path, digits: int) -> None:
        data = path.read_bytes()
        self.executable = bool(path.stat().st_mode & 0o100)
        for self.encoding in (marked_encoding(data) or decode(data)[1] or "utf-8", "latin-1"):
            source = data.decode(self.encoding, errors="replace")
            if source.encode(self.encoding, errors="replace") == data:
                break
        super().__init__(source, digits)

    def content(self, values: Mapping[str, Any]) -> bytes:
        try:
            return self.render(values).encode(self.encoding)
        except UnicodeEncodeError as error:
            raise RunFailed(
                f"'{error.object[error.start]}' cannot be written in the template's encoding, "
                f"{self.encoding}: save the template as UTF-8"
            ) from None

    def write(self, path: str, values: Mapping[str, Any]) -> None:
        with open(path, "wb") as file:
            file.write(self.content(values))
        if self.executable:
            os.chmod(path, 0o755)


class Format1Template(Template):
    """Computes powers by Jinja's own rules, as the runs of campaigns in format 1 did."""

    @cached_property
    def _compiled(self) -> jinja2.Template:
        environment = _environment(ImmutableSandboxedEnvironment, *self._settings)
        return environment.from_string(self.source.replace("\r", self._cr), FUNCTIONS)


@cache
def _environment(kind: type[jinja2.Environment], digits: int, fenced: bool) -> jinja2.Environment:
    environment = kind(
        undefined=jinja2.StrictUndefined,
        keep_trailing_newline=True,
        comment_start_string="{# ",  # leaves the shell's ${#name} alone
        finalize=jinja2.pass_eval_context(partial(_as_text, digits, fenced)),
    )
    environment.globals = {}
    return environment


def _as_text(digits: int, fenced: bool, _: Any, value: Any) -> str:
    if isinstance(value, bool):
        text = str(value).lower()
    elif isinstance(value, complex) or (
        callable(value) and not isinstance(value, jinja2.Undefined)
    ):
        raise ValueError("it is not a real number or text")
    else:
        text = write_real(value, digits) if type(value) is float else str(value)
    return f"{FENCE}{text.replace(FENCE, '')}{FENCE}" if fenced else text
