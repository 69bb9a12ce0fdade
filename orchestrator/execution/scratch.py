"""The scratch folder, as the machine that makes the runs sees it."""

import os
import re
import secrets
from pathlib import Path


def scratch_folder(setting: str, start: Path) -> Path:
    """A new name inside the folder that `setting` names. Raises ValueError if it cannot be made."""
    expanded = os.path.expanduser(os.path.expandvars(setting))
    if unset := re.search(r"\$\{?(\w+)", expanded):
        raise ValueError(f"the variable {unset[1]} is not set: set it, or name another folder")
    folder = start / expanded / f"orchestrator-{secrets.token_hex(6)}"
    nearest = next(parent for parent in folder.parents if os.path.exists(parent))
    if not nearest.is_dir() or not os.access(nearest, os.W_OK | os.X_OK):
        raise ValueError(f"{nearest} is not a folder that you may write to: name another")
    return folder
