"""The `model` block."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, WithJsonSchema, model_validator

from orchestrator.core.scalars import (
    AnyCase,
    Block,
    Duration,
    Mistake,
    OneOrMore,
    Place,
    Text,
    Whole,
    to_text,
)


def _compiles(pattern: str) -> str:
    try:
        re.compile(pattern)
    except re.error as error:
        raise ValueError(
            f"not a regular expression ({error}): put a backslash before a literal * ( or ["
        ) from None
    return pattern


Pattern = Annotated[Text, AfterValidator(_compiles)]
ONE_KIND = "give either 'function' or 'command', or 'steps' for several commands"
_COMMAND_ONLY = ("shell", "stdin", "templates", "files", "fail_on", "save", "protocol")


def _text_or_list(raw: Any) -> Any:
    words = raw if isinstance(raw, list | tuple) else [raw]
    if not words or not str(words[0]).strip():
        raise ValueError("the command is empty")
    if any(not isinstance(to_text(word), str) or "\0" in str(word) for word in words):
        raise ValueError("write a string, or a list of strings with odd ones in quotes")
    return raw


Command = Annotated[Text | tuple[Text, ...], BeforeValidator(_text_or_list)]


class Step(Block):
    command: Command
    stdin: Text | None = Field(None, description="A file in the run's folder, fed to the command.")
    shell: bool | None = Field(None, description="By default as model.shell.")
    timeout: Duration | None = Field(None, description="Of this step alone.")


def _as_steps(raw: Any) -> Any:
    """A step may be a bare command."""
    if not isinstance(raw, list | tuple):
        raise ValueError("write a list of commands, as in [mesh plate.geo, solve job]")
    return [step if isinstance(step, dict | Step) else {"command": step} for step in raw]


_BARE_COMMANDS = BeforeValidator(_as_steps, json_schema_input_type=list[str | list[str] | Step])


class Model(Block):
    function: Annotated[Any, WithJsonSchema({"type": "string"})] = Field(
        None, description="model.py:f or package.module:f, called with one keyword per input."
    )
    vectorized: bool = Field(False, description="The function takes arrays of many points.")
    command: Command | None = Field(
        None, description="A list of arguments, or a string that is split before values go in."
    )
    steps: Annotated[tuple[Step, ...], _BARE_COMMANDS, Field(min_length=1)] | None = Field(
        None, description="In place of 'command': commands run in order in one folder."
    )
    stdin: Text | None = Field(None, description="A file in the run's folder, fed to the command.")
    shell: bool = Field(False, description="Run the command string in a shell.")
    templates: dict[Text, Text] = Field({}, description="File in the run's folder: its template.")
    files: Annotated[tuple[Text, ...], OneOrMore] = Field(
        (), description="Files and folders copied into each run's folder."
    )
    env: dict[Text, Text] = Field({}, description="Extra environment variables.")
    timeout: Duration | None = Field(None, description="Per evaluation.")
    retries: Whole = Field(0, ge=0, le=1000, description="Further tries after a failure.")
    deterministic: bool = Field(True, description="Identical points share one evaluation.")
    fail_on: Annotated[tuple[Pattern, ...], OneOrMore] = Field(
        (), description="Regular expressions that mark a failure on stdout or stderr."
    )
    keep: Annotated[Literal["failed", "all", "none"], AnyCase] = Field(
        "failed", description="Which run folders to keep."
    )
    save: Annotated[tuple[Text, ...], OneOrMore] | None = Field(
        None, description="File patterns kept from every run; by default what the outputs read."
    )
    protocol: Annotated[Literal["dakota", "psuade"] | None, AnyCase] = Field(
        None, description="Call an existing driver of that tool."
    )

    @property
    def commands(self) -> tuple[Step, ...]:
        """The steps, or the one command as a step; none for a function."""
        if self.command is not None:
            return (Step(command=self.command, stdin=self.stdin, shell=self.shell),)
        return tuple(
            step.model_copy(update={"shell": self.shell}) if step.shell is None else step
            for step in self.steps or ()
        )

    @property
    def can_run(self) -> bool:
        """Whoever makes the runs by hand may state no more than `deterministic`."""
        return self.function is not None or bool(self.commands)

    def place_of_step(self, at: int) -> Place:
        """The block, below `model`, that holds the keys of one of `commands`."""
        return ("steps", at) if self.steps else ()

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if sum(kind is not None for kind in (self.function, self.command, self.steps)) > 1:
            raise ValueError(ONE_KIND)
        if self.function is None:
            self._check_commands()
        elif misplaced := [key for key in _COMMAND_ONLY if getattr(self, key)]:
            raise Mistake("this key is for a command, not a function: remove it", misplaced[0])
        elif not callable(self.function) and not re.fullmatch(r".+:[\w.]+", str(self.function)):
            raise Mistake("write it as model.py:f or package.module:f", "function")
        if odd := [name for name in self.env if not re.fullmatch(r"[^=\0]+", name)]:
            raise Mistake("this cannot name an environment variable", "env", odd[0])
        return self

    def _check_commands(self) -> None:
        if self.vectorized:
            raise Mistake("only a function can be vectorized: remove this key", "vectorized")
        if self.steps and self.stdin:
            message = "give it to the step that reads it, as {command: ..., stdin: ...}"
            raise Mistake(message, "stdin")
        for at, step in enumerate(self.commands):
            if step.shell and not isinstance(step.command, str):
                message = "with 'shell: true', write the command as one string"
                raise Mistake(message, *self.place_of_step(at), "command")
        if {pattern.lower() for pattern in self.save or ()} & {"none", "all", "true", "false"}:
            raise Mistake("list file patterns: [] saves nothing, and ['**'] everything", "save")
