"""A command with placeholders, to arguments in which every value stays one piece of text."""

import os
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from orchestrator.models.command.quoting import quote_values
from orchestrator.models.command.templates import FENCE, Template, TemplateMistake
from orchestrator.models.processes import shell_arguments

_PLACEHOLDER = re.compile(r"\{\{.*?\}\}|\{%.*?%\}", re.S)
_OPERATOR = re.compile(r"\|\|?|&&?|;|[12&]?>>?(&[12])?|<")
_RELATIVE_PROGRAM = re.compile(
    r"((?:^|[;&|(`\n])\s*(?:\w+=\S*\s+)*)([\w.-]+(?:/[\w.-]+)+)(?=[\s;&|)`]|$)"
)


def split(command: str, keep_quotes: bool = False) -> list[str]:
    """Split as a shell would, with each placeholder held together."""
    held = iter(_PLACEHOLDER.findall(command))
    masked = _PLACEHOLDER.sub(FENCE, command)
    if os.name == "nt":
        masked = masked.replace("\\", "\\\\")
    try:
        words = shlex.split(masked, posix=not keep_quotes)
    except ValueError:
        raise TemplateMistake("a quote is not closed: close it, or write a list") from None
    return [re.sub(FENCE, lambda _: next(held), word) for word in words]


def is_relative_program(word: str) -> bool:
    return "/" in word and not os.path.isabs(word) and not _PLACEHOLDER.search(word)


class CommandLine:
    def __init__(
        self, command: str | Sequence[str], shell: bool, digits: int, folder: Path, own: set[str]
    ) -> None:
        """A relative program is found in `folder`, unless it is among the run's `own` files."""
        self.shell = shell
        self.relative_program: str | None = None  # as written, if it is looked for in `folder`

        def beside_campaign(word: str) -> bool:
            return is_relative_program(word) and Path(word).parts[0] not in own

        if shell:

            def located(match: re.Match[str]) -> str:
                found = beside_campaign(match[2]) and (folder / match[2]).is_file()
                return f"{match[1]}{{{{ config_dir }}}}/{match[2]}" if found else match[0]

            line = _RELATIVE_PROGRAM.sub(located, str(command))
            self.words = [Template(line, digits, fenced=True)]
            return
        words = split(command) if isinstance(command, str) else list(command)
        if isinstance(command, str) and any(map(_OPERATOR.fullmatch, words)):
            for word in filter(_OPERATOR.fullmatch, split(command, keep_quotes=True)):
                raise TemplateMistake(f"'{word}' needs a shell: add 'shell: true', or quote it")
        if beside_campaign(words[0]):
            self.relative_program = words[0]
            words[0] = "{{ config_dir }}/" + words[0].removeprefix("./")
        elif words[0].startswith("~/"):
            words[0] = os.path.expanduser(words[0])
        self.words = [Template(word, digits) for word in words]

    def render(
        self, values: Mapping[str, Any], extra: Sequence[str] = ()
    ) -> tuple[list[str], dict[str, str]]:
        """The arguments, and the environment variables that they refer to."""
        words = [word.render(values) for word in self.words]
        if not self.shell:
            return [*words, *extra], {}
        line, variables = quote_values(words[0])
        return shell_arguments(" ".join([line.rstrip(), *extra]) if extra else line), variables
