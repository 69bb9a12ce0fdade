"""Putting values into a shell command so that each stays text."""

import os
import re

from orchestrator.models.command.templates import FENCE
from orchestrator.models.outcome import RunFailed

_HARMLESS = re.compile(r"[\w@%+=:,./-]+", re.ASCII)
_TOKEN = re.compile(
    r"""(?P<opening> <<-? \s* (?P<quote>['"\\]?) (?P<word>[A-Za-z_]\w*) ['"]? )
    | (?<![^\s(;&|]) \#
    | \\. | \$\( | ['"`()\n]""",
    re.DOTALL | re.VERBOSE,
)
_HERE, _LITERAL_HERE = "<<", "<<'"  # here-documents
_REFERENCES = {"'": "'\"${%s}\"'", '"': "${%s}", _HERE: "${%s}"}  # and bare: "${%s}"


def quote_values(fenced: str) -> tuple[str, dict[str, str]]:
    """Pass odd text by variable: a shell never runs what a variable holds, in any quoting."""
    pieces, scanner = fenced.split(FENCE), _Scanner()
    variables: dict[str, str] = {}
    for at, piece in enumerate(pieces):
        if at % 2 == 0:
            scanner.follow(f"value{piece}" if at else piece)
        elif scanner.inside == _LITERAL_HERE:  # expands nothing, and only a line can end it
            if "\n" in piece or piece.strip() == scanner.last_line:
                raise RunFailed("this value would end the here-document: use a template")
        elif not _HARMLESS.fullmatch(piece):
            name = f"ORCHESTRATOR_VALUE_{len(variables) + 1}"
            variables[name] = piece
            form = _REFERENCES.get(scanner.inside, '"${%s}"')
            pieces[at] = f'"%{name}%"' if os.name == "nt" else form % name
    return "".join(pieces), variables


class _Scanner:
    """Follows a shell's quoting through the text between values."""

    def __init__(self) -> None:
        self.last_line = ""  # of the open here-document
        self._open = ["("]
        self._coming = ""  # a here-document that starts on the next line

    @property
    def inside(self) -> str:
        return self._open[-1]

    def follow(self, text: str) -> None:
        at = 0
        while True:
            if self.inside in (_HERE, _LITERAL_HERE):
                end = re.compile(rf"\n\t*{self.last_line}(?=\n|$)").search(text, max(at - 1, 0))
                if end is None:
                    return
                self._open.pop()
                at = end.end()
            if (token := _TOKEN.search(text, at)) is None:
                return
            # In single quotes a backslash or a "<<" hides nothing.
            at = token.start() + 1 if self.inside == "'" else token.end()
            self._take(token)

    def _take(self, match: re.Match[str]) -> None:
        token, inside = match[0], self.inside
        is_bare = inside in "(`"
        if token == {"(": ")", "#": "\n"}.get(inside, inside) and len(self._open) > 1:
            self._open.pop()
        elif inside in "'#":
            return
        elif token in ("$(", "`") or (is_bare and token in "('\"#"):
            self._open.append(token[-1])
        elif is_bare and match["opening"]:
            self._coming, self.last_line = _LITERAL_HERE if match["quote"] else _HERE, match["word"]
        if token == "\n" and self._coming and self.inside in "(`":
            self._open.append(self._coming)
            self._coming = ""
