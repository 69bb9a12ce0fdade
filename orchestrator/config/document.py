"""YAML text to plain data that remembers its lines.

PyYAML only parses here. Its own guesses at types (NO as false, 010 as 8) are never made.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from orchestrator.core.errors import ConfigError
from orchestrator.core.scalars import Place, Plain
from orchestrator.core.text import decode

MAX_BYTES = 4_000_000
MAX_DEPTH = 20
MAX_VALUES = 500_000  # with every alias expanded

_LOADER = getattr(yaml, "CBaseLoader", yaml.BaseLoader)
_NULLS = ("", "~", "null", "Null", "NULL")
_STANDARD_TAG = re.compile(r"tag:yaml\.org,2002:(str|int|float|bool|null|map|seq)|!")
_TOO_DEEP = f"nested more than {MAX_DEPTH} levels deep, which is the limit"
_QUOTE_IT = "a value with '{{' needs quotes here, as in '{{ x }}'"


@dataclass
class Document:
    name: str
    data: Any
    lines: dict[Place, int] = field(default_factory=dict)
    overridden: dict[Place, str] = field(default_factory=dict)
    code_page: str | None = None  # set when it had to be guessed

    def describe(self, place: Place) -> str:
        """Where a key stands, as in "filter.yaml, line 4: inputs.R1"."""
        prefixes = [place[:length] for length in range(len(place), 0, -1)]
        where = self.name
        if setting := next((self.overridden[p] for p in prefixes if p in self.overridden), None):
            where += f", --set {setting}"
        elif line := next((self.lines[p] for p in prefixes if p in self.lines), None):
            where += f", line {line}"
        path = "".join(f"[{key}]" if isinstance(key, int) else f".{key}" for key in place)
        return f"{where}: {path[1:]}" if place else where

    def error(self, place: Place, message: str) -> ConfigError:
        return ConfigError(f"{self.describe(place)}: {message}")

    def override(self, setting: str) -> None:
        """Apply one `--set a.b=value`."""
        path, equals, text = setting.partition("=")
        if not equals or not path.strip():
            raise ConfigError(f"--set {setting}: write KEY=VALUE, as in --set stop.epsilon=0.005")
        value = parse(text, f"--set {setting}").data
        node, rest, place = self.data, path.strip(), []
        while True:
            # An input's name may itself hold dots.
            dotted = (k for k in node if "." in str(k) and f"{rest}.".startswith(f"{k}."))
            key = next(dotted, rest.partition(".")[0])
            place.append(key)
            rest = rest[len(key) + 1 :]
            if not rest:
                break
            child = node.get(key) or {}
            if place == ["method"] and isinstance(child, str):
                child = {"name": child}
            if not isinstance(child, dict):
                raise ConfigError(f"--set {setting}: '{key}' has no keys, so set it as a whole")
            node[key] = dict(child)  # a copy, since an alias may share it
            node = node[key]
        if value is None and key in node:
            del node[key]
        else:
            node[key] = value
        self.overridden[tuple(place)] = setting


def read(path: Path) -> Document:
    try:
        with path.open("rb") as file:
            data = file.read(MAX_BYTES + 1)
    except OSError as error:
        fix = "Name a campaign file; `orchestrator init` writes one to start from."
        raise ConfigError(f"{path}: {error.strerror}. {fix}") from None
    if len(data) > MAX_BYTES:
        raise ConfigError(f"{path}: a campaign file may have at most {MAX_BYTES:,} bytes")
    text, code_page = decode(data)
    document = parse(text, str(path))
    document.code_page = code_page
    return document


def parse(text: str, name: str) -> Document:
    builder = _Builder(text, name)
    try:
        return Document(name, builder.document(), builder.lines)
    except yaml.MarkedYAMLError as error:
        raise builder.explain(error) from None
    except (yaml.YAMLError, UnicodeError):
        control = re.search("[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x84\x86-\x9f]", text)
        line = text.count("\n", 0, control.start()) + 1 if control else 1
        raise builder.error(line, "this is not plain text: remove the control character") from None


class _Builder:
    """Builds from events, so that the limits hold before anything large exists."""

    def __init__(self, text: str, name: str) -> None:
        self.text, self.name = text, name
        self.events: Iterator[Any] = yaml.parse(text, Loader=_LOADER)
        self.anchors: dict[str, tuple[Any, int]] = {}
        self.lines: dict[Place, int] = {}
        self.count = 0

    def error(self, line: int, message: str) -> ConfigError:
        where = self.name if self.name.startswith("--set") else f"{self.name}, line {line}"
        return ConfigError(f"{where}: {message}")

    def document(self) -> Any:
        data = None
        for event in self.events:
            if isinstance(event, yaml.DocumentStartEvent):
                first = next(self.events)
                value = self._value(first, ())
                if value is not None and data is not None:
                    raise self.error(_line(first), "a second document starts: remove its '---'")
                data = data if value is None else value
        return data

    def _value(self, event: Any, place: Place) -> Any:
        line, before = _line(event), self.count
        self.lines.setdefault(place, line)
        if len(place) > MAX_DEPTH:
            raise self.error(line, _TOO_DEEP)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self.anchors:
                raise self.error(line, f"no &{event.anchor} ends above: quote text with a '*'")
            value, size = self.anchors[event.anchor]
            self._grow(size, line)
            return value
        if event.tag and not _STANDARD_TAG.fullmatch(event.tag):
            raise self.error(line, f"the tag {event.tag} is not supported: remove or quote it")
        self._grow(1, line)
        if isinstance(event, yaml.ScalarEvent):
            quoted = event.style or str(event.tag).endswith("str")
            value = event.value if quoted else None if event.value in _NULLS else Plain(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            value = []
            while not isinstance(item := next(self.events), yaml.SequenceEndEvent):
                value.append(self._value(item, (*place, len(value))))
        else:
            value = self._mapping(place)
        if event.anchor:
            self.anchors[event.anchor] = (value, self.count - before)
        return value

    def _mapping(self, place: Place) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while not isinstance(event := next(self.events), yaml.MappingEndEvent):
            line = _line(event)
            if not isinstance(event, yaml.ScalarEvent):
                braces = isinstance(event, yaml.MappingStartEvent)
                raise self.error(line, _QUOTE_IT if braces else "a key must be a plain name")
            key = event.value
            if key in own:
                first = self.lines[(*place, key)]
                raise self.error(line, f"duplicate key '{key}', also on line {first}: keep one")
            self.lines[(*place, key)] = line
            value = self._value(next(self.events), (*place, key))
            if key != "<<" or event.style:
                own[key] = value
                continue
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise self.error(line, "'<<' merges a mapping, as in '<<: *name'")
                merged |= {k: v for k, v in source.items() if k not in merged}
        return merged | own

    def _grow(self, size: int, line: int) -> None:
        self.count += size
        if self.count > MAX_VALUES:
            raise self.error(line, f"over the limit of {MAX_VALUES:,} values, aliases expanded")

    def explain(self, error: yaml.MarkedYAMLError) -> ConfigError:
        rows = [*self.text.splitlines(), "", ""]
        marks = [mark.line for mark in (error.problem_mark, error.context_mark) if mark] or [0]
        symptoms = (
            (r"^ *\t|^[ -]*\t", "a tab cannot indent YAML: use spaces"),
            (r"^```", "this is a Markdown fence: remove it"),
            (r"^[^#]*\u00a0", "this line has a no-break space: type a plain one"),
            (r"[:,\[-]\s+\{\{|\[[^'\"]*\{\{", _QUOTE_IT),
            (r"\{[^'\"]*\w\[", "in braces, a value with square brackets needs quotes: 'wave[3]'"),
        )
        for row in [*marks, max(marks[0] - 1, 0)]:
            for pattern, message in symptoms:
                if re.search(pattern, rows[row][:1000]):
                    return self.error(row + 1, message)
        problem = str(error.problem)
        if "nesting" in problem:
            return self.error(marks[0] + 1, _TOO_DEEP)
        if "escape" in problem or "hex" in problem:
            fix = "put text with backslashes in single quotes"
        elif re.search("flow|quoted", str(error.context)):
            fix = f"close the bracket or quote opened on line {marks[-1] + 1}, or quote the value"
        elif "mapping values" in problem:
            fix = "check the indentation, and quote text that holds ': '"
        else:
            fix = "check the indentation, and that each key has a colon and a space after it"
        return self.error(marks[0] + 1, f"not valid YAML ({problem}): {fix}")


def _line(event: Any) -> int:
    return event.start_mark.line + 1
