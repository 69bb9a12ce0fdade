"""An output in text: the last line, the matches of a regex, or a key of JSON."""

import json
import re
from array import array
from collections.abc import Iterable, Iterator
from typing import Any, BinaryIO

import numpy as np

from orchestrator.config.outputs import Output
from orchestrator.core.arrays import Floats
from orchestrator.core.errors import suggest
from orchestrator.core.text import parse_number
from orchestrator.models import streams
from orchestrator.models.outcome import RunFailed
from orchestrator.models.outputs.found import Absent, Found, counted, shown
from orchestrator.models.outputs.sections import Piece, section, section_pieces

_LONGEST_MATCH = 100_000  # characters; a longer one may be missed in a file of several pieces


def number(word: str, what: str, fix: str = "") -> float:
    value = parse_number(word)
    if value is not None:
        return value
    if set(word.strip()) == {"*"}:
        fix = "; Fortran prints stars for a number too wide for its field"
    raise RunFailed(f"{what} is '{word[:80]}', not a number{fix}")


def _is_whole_file(spec: Output) -> bool:
    return spec.after is None and spec.before is None


def read_last_line(file: BinaryIO, spec: Output, source: str) -> Found:
    if _is_whole_file(spec):
        line, what = streams.last_line(file), source
    else:
        line, what = None, f"the chosen part of {source}"
        for piece in section_pieces(file, spec, source):
            line = piece.text.rstrip().rpartition("\n")[2].strip() or line
    if line is None:
        raise RunFailed(f"{what} is empty")
    fix = "; to pick a number out of text, give the output a regex"
    value = number(line, f"the last line of {what}", fix)
    return Found([np.array([value])], f"the last line of {what}: {line}")


def read_matches(file: BinaryIO, spec: Output, source: str, explain: bool) -> Found:
    """The last match, or all of them for `reduce`."""
    assert spec.regex is not None
    what = f"what its regex finds in {source}"
    absent = Absent(f"nothing in {source} matches its regex")
    wants_all = spec.reduce not in (None, "last")
    if _is_whole_file(spec) and not wants_all and not explain:  # from the end, which is quicker
        match = streams.last_match(file, spec.regex)
        if match is None or match[1] is None:
            raise absent
        return Found([np.array([number(match[1], what)])], "")
    values, count, last = array("d"), 0, None
    for last in _matches(section_pieces(file, spec, source), spec.regex):
        count += 1
        if wants_all and (word := last[1][1]) is not None:
            values.append(number(word, what))
    if last is None or (not values and last[1][1] is None):
        raise absent
    piece, match = last
    offset = max(match.start(1), match.start())
    evidence = (
        f"{source}, line {piece.line_at(offset)}, {counted(count, 'match', 'matches, the last')}: "
        f"{shown(piece.line_around(offset))}"
    )
    return Found([np.array(values or [number(match[1], what)])], evidence)


def _matches(pieces: Iterable[Piece], regex: str) -> Iterator[tuple[Piece, re.Match[str]]]:
    """The end of each piece is searched with the next, since a match may run on into it."""
    pattern = re.compile(regex, re.MULTILINE)
    remaining = iter(pieces)
    piece, start = next(remaining), 0
    for following in remaining:
        settled = max(len(piece.text) - _LONGEST_MATCH, start)
        for match in pattern.finditer(piece.text, start):
            if match.start() >= settled:
                break
            yield piece, match
            start = match.end()
        start = max(start, settled)
        line_start = piece.text.rfind("\n", 0, start) + 1
        piece = Piece(piece.text[line_start:] + following.text, piece.line_at(line_start))
        start -= line_start
    yield from ((piece, match) for match in pattern.finditer(piece.text, start))


def read_json(file: BinaryIO, spec: Output, source: str) -> Found:
    assert spec.key is not None
    document = _json(section(file, spec, source).text.strip(), source)
    values = _json_numbers(document, spec.key, source)
    axis = None if spec.axis is None else _json_numbers(document, str(spec.axis), source)
    evidence = f"{source}, key '{spec.key}', {counted(len(values), 'value', 'values')}"
    return Found([values], evidence, axis)


def _json(text: str, source: str) -> Any:
    problem = None
    # A program may log first and print its JSON last.
    for start in (0, text.rfind("\n{") + 1):
        try:
            return json.loads(text[start:])
        except (ValueError, RecursionError) as error:
            problem = problem or error
    raise RunFailed(f"{source} is not JSON: {problem}")


def _json_numbers(node: Any, path: str, source: str) -> Floats:
    rest = path
    while rest:
        key = rest if isinstance(node, dict) and rest in node else rest.partition(".")[0]
        rest = rest[len(key) + 1 :]
        try:
            node = node[int(key)] if isinstance(node, list) else node[key]
        except (LookupError, TypeError, ValueError):
            fix = f" {suggest(key, node)}" if isinstance(node, dict) and node else ""
            if "[" in key:
                fix = " In JSON a key is a dotted path, as in loads.0.peak."
            raise RunFailed(f"{source} has no key '{path}'.{fix}") from None
    what = f"'{path}' in {source}"
    return np.array(
        [
            float(item) if isinstance(item, bool | float) else number(_spelled(item), what)
            for item in (node if isinstance(node, list) else [node])
        ]
    )


def _spelled(item: Any) -> str:
    return item if isinstance(item, str) else json.dumps(item)
