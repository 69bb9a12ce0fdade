"""A failed run in words: its reason, what it printed, and the likely fix."""

import textwrap

from orchestrator.models.outcome import Failure

# A sign in a failure's text, and the fix that it suggests.
_LIKELY_FIXES = (
    ("timeout:", "Raise model.timeout, or see whether the program waits for input."),
    ("licen", "The licence server may be down or out of seats; fewer workers may help."),
    ("no such file", "Runs start in a fresh folder: list what they need under model.files."),
    ("can't open", "Runs start in a fresh folder: list what they need under model.files."),
    ("wrong length", "Have the model write its output on a fixed grid, or use 'reduce'."),
    ("axis positions", "Have the model write its output on a fixed grid, or use 'reduce'."),
    ("output ", "Compare the 'outputs' block with what the model writes."),
)


def describe_failure(failure: Failure) -> str:
    """The reason, the end of what the run printed, and the likely fix."""
    lines = [f"  {failure.reason}"]
    for name, text in (("stdout", failure.stdout), ("stderr", failure.stderr)):
        if text:
            last = "\n".join(line[:200] for line in text.splitlines()[-8:])
            lines += [f"  The end of its {name}:", textwrap.indent(last, "    ")]
    everything = f"{failure.reason} {failure.stdout} {failure.stderr}".lower()
    lines += [fix for sign, fix in _LIKELY_FIXES if sign in everything][:1]
    return "\n".join(lines)
