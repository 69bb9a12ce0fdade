"""An output in text: the last line, the matches of a regex, or a key of JSON."""

import json
import math
import operator
import re
from array import array
from collections.abc import Callable, Iterable, Iterator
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
# The evidence shows the first match of the highest rank, which is the one that the output gives.
_RANKS: dict[str, Callable[[float], float]] = {
    "max": operator.pos,
    "min": operator.neg,
    "absmax": abs,
    "first": lambda _: 0,
}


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
        if match is None:
            raise absent
        return Found([np.array([number(match[1] or "", what)])], "")
    values, count, rank = array("d"), 0, _RANKS.get(spec.reduce or "")
    best, telling = -math.inf, None
    for piece, match in _matches(section_pieces(file, spec, source), spec.regex):
        count += 1
        if wants_all:
            values.append(number(match[1] or "", what))
        if rank is None or telling is None or rank(values[-1]) > best:
            best, telling = rank(values[-1]) if rank else best, (piece, match)
    if telling is None:
        raise absent
    piece, match = telling
    offset, which = max(match.start(1), match.start()), spec.reduce if rank else "last"
    evidence = (
        f"{source}, line {piece.line_at(offset)}, "
        f"{counted(count, 'match', f'matches, the {which}')}: {shown(piece.line_around(offset))}"
    )
    return Found([np.array(values or [number(match[1] or "", what)])], evidence)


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
    text = section(file, spec, source).text.strip()
    document = _json(text, source)
    values = _json_numbers(document, spec.key, source)
    if len(values) == 1 and spec.reduce not in (None, "last") and re.search(r"\}\s*\n\{", text):
        raise RunFailed(
            f"{source} holds several JSON documents, and 'key' reads the last alone. To reduce "
            "them all, use 'regex'"
        )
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
