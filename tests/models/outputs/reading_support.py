"""Reading one output from a file, with no process."""

import io

from orchestrator.config.outputs import Output
from orchestrator.models.outputs.reading import read_outputs


def read(content, folder=".", explain=False, **keys):
    """`content` is what the run printed."""
    stdout = io.BytesIO(content if isinstance(content, bytes) else content.encode())
    return read_outputs(0, {"y": Output(**keys)}, str(folder), stdout, explain=explain)


def values(content, folder=".", **keys):
    outcome = read(content, folder, **keys).outcome
    assert outcome.failure is None, outcome.failure.reason
    return outcome.outputs["y"][0].tolist()


def reason(content, folder=".", **keys):
    outcome = read(content, folder, **keys).outcome
    assert outcome.failure is not None, outcome.outputs
    assert outcome.failure.output == "y"
    return outcome.failure.reason
