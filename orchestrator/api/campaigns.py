"""Running and loading campaigns from Python."""

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path

from orchestrator.api.result import Result
from orchestrator.campaign.endings import count, progress_message
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.opening import build_method, folder_for, opened
from orchestrator.campaign.resuming.decision import Permissions, stored_setup
from orchestrator.campaign.statistics import with_statistics
from orchestrator.campaign.summary import with_runs
from orchestrator.config.loading import Source, load_setup
from orchestrator.reporting.progress import progress_display
from orchestrator.store.folder import Folder


def run(
    campaign: Source,
    directory: str | PathLike[str] | None = None,
    *,
    workers: int | None = None,
    settings: Sequence[str] = (),
    retry_failed: bool = False,
    restart: bool = False,
    accept_model_change: bool = False,
    progress: bool = False,
) -> Result:
    """Start a campaign, or resume the one in `directory` (by default runs/NAME).

    `campaign` is a YAML file or a dict, whose "function" may be a callable. The keywords match
    the flags of `orchestrator run`; `settings` holds texts such as "stop.epsilon=0.005".

    Raises ConfigError for a mistake. A campaign that ran returns its Result whatever its status,
    also after Ctrl-C.
    """
    settings = [settings] if isinstance(settings, str) else list(settings)
    setup = load_setup(
        campaign, settings + [f"execution.workers={workers}"] * (workers is not None)
    )
    allowed = Permissions(restart, accept_model_change, retry_failed)
    folder = folder_for(setup.config.name, directory)
    with (
        progress_display() if progress else Observer() as observer,
        opened(setup, folder, allowed, observer) as runner,
    ):
        return Result.of(runner.run(), folder.path)


def load(directory: str | PathLike[str]) -> Result:
    """The stored result of a campaign. It changes nothing, and is safe while the campaign runs."""
    folder = Folder.at(Path(directory))
    was_in_use = folder.is_in_use()  # asked first: it may end while it is being read
    state = folder.existing()
    assert state.results
    result = replace(state.results, evaluations=state.ledger.evaluations)
    is_at_work = result.status == "running" and (was_in_use or folder.is_in_use())
    if is_at_work or result.status == "waiting":
        result = replace(result, message=progress_message(result.status, state))
    elif result.status == "running":
        message = (
            f"Its process ended without a clean stop, after {count(state.ledger.calls, 'run')}, "
            "all of which are stored. `orchestrator run` carries on."
        )
        result = replace(result, status="interrupted", stop_reason="killed", message=message)
    setup = stored_setup(state, folder)
    if not result.statistics:
        result = with_statistics(result, state, build_method(setup), setup.inputs)
    return Result.of(with_runs(result, state, setup.inputs), folder.path)
