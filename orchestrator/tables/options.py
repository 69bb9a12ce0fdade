"""The options that settle a table's layout, and how a message spells them."""

from collections.abc import Callable

WHITESPACE = " "  # as a delimiter: any run of spaces and tabs
_DELIMITER_NAMES = {
    "tab": "\t",
    "\\t": "\t",
    "comma": ",",
    "semicolon": ";",
    "space": WHITESPACE,
    "whitespace": WHITESPACE,
}

Spelling = Callable[..., str]  # `as_flag` or `as_key`


def as_flag(option: str, value: str = "") -> str:
    """On the command line."""
    flag = "--" + option.replace("_", "-")
    return f"{flag} '{value}'" if value else flag


def as_key(option: str, value: str = "") -> str:
    """In an output of a campaign file."""
    return f"{option}: '{value}'" if value else f"the key '{option}'"


def named_delimiter(word: str) -> str | None:
    """The character that a user means, if it can be a delimiter."""
    delimiter = _DELIMITER_NAMES.get(word.lower(), word)
    return delimiter if len(delimiter) == 1 and delimiter not in '"\r\n' else None
