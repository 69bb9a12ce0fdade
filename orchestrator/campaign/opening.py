"""Putting a campaign together: its method, model, folder and back end."""

import contextlib
from collections.abc import Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from orchestrator.campaign import growth
from orchestrator.campaign.dispatch import Dispatcher
from orchestrator.campaign.loop import Campaign
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.resuming import Permissions, resume_or_start, stored_setup
from orchestrator.config.loading import Setup
from orchestrator.core.errors import ConfigError
from orchestrator.execution.backend import open_backend
from orchestrator.execution.interrupts import Interrupts
from orchestrator.methods import method_type
from orchestrator.methods.base import Method
from orchestrator.models.building import AnyModel, build_model
from orchestrator.models.command.model import CommandModel
from orchestrator.models.fingerprint import edited_since, fingerprint
from orchestrator.store.folder import Folder
from orchestrator.store.ledger import PENDING


def folder_for(name: str, directory: str | PathLike[str] | None = None) -> Folder:
    return Folder(Path("runs", name) if directory is None else Path(directory))


def build_method(setup: Setup) -> Method[Any]:
    config = setup.config
    space = setup.inputs.space(noisy=config.model is not None and not config.model.deterministic)
    kind = method_type(config.method.name)
    try:
        return kind(config.method.options, space, config.seed or 0, config.stop.goal)
    except ConfigError as error:
        raise setup.error(("method",), str(error).removeprefix("method: ")) from None


def check_first_round(setup: Setup, method: Method[Any]) -> None:
    budget, rows = method.goal.max_evaluations, next(method.schedule())
    limit = growth.most_rows(len(method.space.coordinates) + len(setup.config.outputs))
    room = min(budget, limit)
    if rows <= room or method.propose([], [], room):
        return
    smaller = method.smaller_start(room)
    fix = f"set '{smaller}' in the method" if smaller else "use method auto"
    if rows > limit:
        message = f"the first round has {rows:,} runs, over the limit of {limit:,}: {fix}"
        raise setup.error(("method",), message)
    message = f"{budget:,} is less than the first round: raise it to {rows:,}, or {fix}"
    raise setup.error(("stop", "max_evaluations"), message)


def cautions(setup: Setup, method: Method[Any], model: AnyModel | None) -> list[str]:
    """The warnings that are known before any run."""
    found = setup.cautions() + method.cautions()
    found = found + model.cautions() if isinstance(model, CommandModel) else found
    return [getattr(each, "text", each) for each in found]


@contextlib.contextmanager
def opened(
    setup: Setup, folder: Folder, allowed: Permissions, observer: Observer, by_hand: bool = False
) -> Iterator[Campaign]:
    """Lock the folder and yield its campaign. A mistake in a new one leaves no folder behind."""
    by_hand = by_hand or setup.config.execution.backend == "manual"
    method = build_method(setup)
    model = None if by_hand else build_model(setup, folder.path)
    if allowed.restart or not folder.checkpoint.exists():
        check_first_round(setup, method)
    parts = fingerprint(setup, model) if model else None

    with contextlib.ExitStack() as stack:
        interrupts = Interrupts()
        if model:
            backend = open_backend(setup, model, folder.work, interrupts, observer.message)
        stack.enter_context(folder.locked())
        setup, saved, only_reanalyse = resume_or_start(setup, parts, folder, allowed, observer)
        method = build_method(setup)  # now with the seed
        if not saved.stages:
            check_first_round(setup, method)
            saved.names = {
                "inputs": list(setup.inputs.uncertain),
                "factors": [factor.name for factor in method.space.factors],
                "outputs": list(setup.config.outputs),
                "watched": list(method.watched),
            }
        stack.enter_context(interrupts.caught())
        dispatcher = None
        if model:
            stack.callback(backend.close)
            vectorized, max_time = model.spec.vectorized, setup.config.stop.max_time
            dispatcher = Dispatcher(saved, folder, backend, observer, vectorized, max_time)
        campaign = Campaign(setup, method, saved, folder, interrupts, observer, dispatcher)
        campaign.only_reanalyse = only_reanalyse
        campaign.cautions = cautions(setup, method, model) + folder.warnings
        if model and parts:
            campaign.edited_meanwhile = partial(edited_since, parts, setup, model)
        if isinstance(model, CommandModel) and saved.results.get("status") == "waiting":
            pending = saved.ledger.having(PENDING)  # `ask` made them at full precision
            saved.ledger.values[pending] = model.notation.received(saved.ledger.values[pending])
        for caution in campaign.cautions:
            observer.message(f"Warning: {caution}")
        if saved.ledger.calls and not by_hand:
            observer.message(f"Resuming {folder.path}, which holds {saved.ledger.calls:,} runs.")
        yield campaign


@contextlib.contextmanager
def reopened(folder: Folder, observer: Observer) -> Iterator[Campaign]:
    """Lock the folder and yield its campaign as stored, for results made by hand."""
    if not folder.checkpoint.exists():
        folder.existing()  # says what is wrong before the lock makes a folder
    with folder.locked(), Interrupts().caught() as interrupts:
        saved = folder.existing()
        setup = stored_setup(saved, folder)
        method = build_method(setup)
        campaign = Campaign(setup, method, saved, folder, interrupts, observer)
        campaign.cautions = cautions(setup, method, None) + folder.warnings
        yield campaign
