"""The `model` block."""

import re
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, WithJsonSchema, field_validator, model_validator

from orchestrator.core.scalars import (
    AnyCase,
    Block,
    Duration,
    Mistake,
    OneOrMore,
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
_COMMAND_ONLY = ("shell", "templates", "files", "fail_on", "protocol")


class Model(Block):
    function: Annotated[Any, WithJsonSchema({"type": "string"})] = Field(
        None, description="model.py:f or package.module:f, called with one keyword per input."
    )
    vectorized: bool = Field(False, description="The function takes arrays of many points.")
    command: Text | tuple[Text, ...] | None = Field(
        None, description="A list of arguments, or a string that is split before values go in."
    )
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
    protocol: Annotated[Literal["dakota", "psuade"] | None, AnyCase] = Field(
        None, description="Call an existing driver of that tool."
    )

    @field_validator("command", mode="before")
    @classmethod
    def _text_or_list(cls, raw: Any) -> Any:
        words = raw if isinstance(raw, list | tuple) else [raw]
        if not words or not str(words[0]).strip():
            raise ValueError("the command is empty")
        if any(not isinstance(to_text(word), str) or "\0" in str(word) for word in words):
            raise ValueError("write a string, or a list of strings with odd ones in quotes")
        return raw

    @model_validator(mode="after")
    def _is_one_kind(self) -> Self:
        if (self.function is None) == (self.command is None):
            raise ValueError("give either 'function' or 'command'")
        if self.command is None:
            if misplaced := [key for key in _COMMAND_ONLY if getattr(self, key)]:
                raise Mistake("this key is for a command, not a function: remove it", misplaced[0])
            if not callable(self.function) and not re.fullmatch(r".+:[\w.]+", str(self.function)):
                raise Mistake("write it as model.py:f or package.module:f", "function")
        elif self.vectorized:
            raise Mistake("only a function can be vectorized: remove this key", "vectorized")
        elif self.shell and not isinstance(self.command, str):
            raise Mistake("with 'shell: true', write the command as one string", "command")
        if odd := [name for name in self.env if not re.fullmatch(r"[^=\0]+", name)]:
            raise Mistake("this cannot name an environment variable", "env", odd[0])
        return self
