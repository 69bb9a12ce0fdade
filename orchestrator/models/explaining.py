"""A failed run in words: its reason, what it printed, and the likely fix."""

import re
import textwrap

from orchestrator.models.outcome import Failure
from orchestrator.models.streams import BACKTRACE

_LAST_LINES, _ERROR_LINES, _WIDTH = 8, 4, 200
_ERROR = re.compile(
    r"error|fatal|exception|abort|cannot|can't|could not|not found|denied|fault|received signal"
    r"|^At line \d+ of file|^STOP |^forrtl:",
    re.I,
)
_LICENCE = r"\blicen[cs]\w*"
_TROUBLE = (
    r"\b(expired|denied|unavailable|not available|fail\w*|error|unable|cannot|could not|invalid"
    r"|no valid|not found|exceeded|reached|in use|down|not respond\w*|out of|timed out)\b"
)
# A sign in one line of a failure, and the fix that it suggests. The first that fits is given.
_LIKELY_FIXES = (
    (r"^timeout: step", "Raise its timeout or model.timeout, or see whether it waits for input."),
    (r"^timeout:", "Raise model.timeout, or see whether the program waits for input."),
    (
        r"no such file|(can't|cannot|could not|unable to) open (?!.*(display|licen[cs]e))",
        "Runs start in a fresh folder: list what they need under model.files.",
    ),
    (
        # A banner that names its licence is no sign.
        rf"^(?!.*(public licen|warranty|copyright))(?=.*{_LICENCE}).*{_TROUBLE}"
        r"|\bno licen[cs]e|\bflex(lm|net)\b.*error",
        "The licence server may be down or out of seats; fewer workers may help.",
    ),
    (
        r"(open|connect to) (x )?(display|server)",
        "The program wants a screen: turn its graphics off, or start orchestrator under xvfb-run.",
    ),
    (
        r"runtime error: end of file|end-of-file during read",
        "The program ran out of input. If it asks questions, put the answers in model.stdin.",
    ),
    (
        r"^output .*(wrong length|axis positions)",
        "Give the output an 'axis' and a fixed grid with 'at', or use 'reduce'.",
    ),
    (r"^output ", "Compare the 'outputs' block with what the model writes."),
)


def describe_failure(failure: Failure) -> str:
    lines = [f"  {failure.reason}"]
    for name, text in (("stdout", failure.stdout), ("stderr", failure.stderr)):
        if shown := _excerpt(text):
            lines += [f"  The end of its {name}:", textwrap.indent("\n".join(shown), "    ")]
    everything = f"{failure.reason}\n{failure.stdout}\n{failure.stderr}"
    fixes = [fix for sign, fix in _LIKELY_FIXES if re.search(sign, everything, re.I | re.M)]
    return "\n".join(lines + fixes[:1])


def _excerpt(text: str) -> list[str]:
    """The last lines, after any earlier ones that speak of an error."""
    lines = [line[:_WIDTH] for line in text.splitlines() if _is_telling(line)]
    earlier, last = lines[:-_LAST_LINES], lines[-_LAST_LINES:]
    errors = [line for line in earlier if _ERROR.search(line)][:_ERROR_LINES]
    return [*errors, "...", *last] if errors else last


def _is_telling(line: str) -> bool:
    return bool(line.strip()) and not BACKTRACE.match(line)
