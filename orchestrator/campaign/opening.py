"""Putting a campaign together: its method, model, folder and back end."""

import contextlib
from collections.abc import Iterator
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from orchestrator.campaign import growth
from orchestrator.campaign.loop import Loop
from orchestrator.campaign.observer import Observer
from orchestrator.campaign.resuming.decision import (
    Permissions,
    resume_or_start,
    start,
    stored_setup,
)
from orchestrator.campaign.reuse.sources import adopt, read_sources
from orchestrator.campaign.running.dispatch import Dispatcher
from orchestrator.campaign.running.runner import Runner
from orchestrator.config.loading import Setup
from orchestrator.core.errors import ConfigError
from orchestrator.core.findings import Finding
from orchestrator.execution.backend import open_backend
from orchestrator.execution.interrupts import Interrupts
from orchestrator.methods import method_type
from orchestrator.methods.base import Method
from orchestrator.methods.morris.suggestion import suggest_screening
from orchestrator.models.building import AnyModel, build_model
from orchestrator.models.command.model import CommandModel
from orchestrator.models.command.numbers import Notation
from orchestrator.models.fingerprint import edited_since, fingerprint
from orchestrator.store.folder import Folder
from orchestrator.store.state import CampaignState


def folder_for(name: str, directory: str | PathLike[str] | None = None) -> Folder:
    return Folder(Path("runs", name) if directory is None else Path(directory))


def build_method(setup: Setup) -> Method[Any]:
    config = setup.config
    space = setup.inputs.space(noisy=config.model is not None and not config.model.deterministic)
    kind = method_type(config.method.name)
    try:
        return kind(config.method.options, space, config.seed or 0, config.goal)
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
    fix += "".join(f". {advice.text}" for advice in suggest_screening(method))
    if rows > limit:
        message = f"the first round has {rows:,} runs, over the limit of {limit:,}: {fix}"
        raise setup.error(("method",), message)
    message = f"{budget:,} is less than the first round: raise it to {rows:,}, or {fix}"
    raise setup.error(("stop", "max_evaluations"), message)


def cautions(setup: Setup, method: Method[Any], model: AnyModel | None) -> list[Finding]:
    """The warnings that are known before any run."""
    found = [*setup.cautions(), *method.cautions()]
    return [*found, *model.cautions()] if isinstance(model, CommandModel) else found


def new_loop(setup: Setup) -> Loop:
    """A campaign that lives in memory alone."""
    setup, state, _ = start(setup)
    adopt(state, read_sources(setup))
    method = build_method(setup)
    check_first_round(setup, method)
    return Loop(setup, method, state)


@contextlib.contextmanager
def opened(
    setup: Setup, folder: Folder, allowed: Permissions, observer: Observer, by_hand: bool = False
) -> Iterator[Runner]:
    """Lock the folder and yield its campaign. A mistake in a new one leaves no folder behind."""
    by_hand = by_hand or setup.config.execution.backend == "manual"
    method = build_method(setup)
    model = None if by_hand else build_model(setup, folder.path)
    sources = []
    if allowed.restart or not folder.checkpoint.exists():
        check_first_round(setup, method)
        sources = read_sources(setup)
    parts = fingerprint(setup, model) if model else None
    interrupts = Interrupts()
    if model:
        backend = open_backend(setup, model, folder.work, interrupts, observer.message)

    with contextlib.ExitStack() as stack:
        stack.enter_context(folder.locked())
        setup, state, only_reanalyse = resume_or_start(
            setup, model, parts, folder, allowed, observer
        )
        adopt(state, read_sources(setup, folder, sources or state.reused))
        loop = _stored_loop(setup, state)  # now with the seed
        loop.only_reanalyse = only_reanalyse
        if not state.rounds:
            check_first_round(setup, loop.method)
        stack.enter_context(interrupts.caught())
        known = cautions(setup, loop.method, model) + folder.findings
        runner = Runner(loop, folder, observer, known, interrupts)
        if model and parts is not None:
            stack.callback(backend.close)
            _adapt_to_model(loop, model)
            runner.dispatcher = Dispatcher(loop, runner.recorder, backend, observer, model)
            runner.edited_meanwhile = partial(edited_since, parts, setup, model)
        for finding in known:
            observer.message(f"{finding.level.capitalize()}: {finding.text}")
        if state.ledger.calls and not by_hand:
            observer.message(f"Resuming {folder.path}, which holds {state.ledger.calls:,} runs.")
        yield runner


@contextlib.contextmanager
def reopened(folder: Folder, observer: Observer) -> Iterator[Runner]:
    """Lock the folder and yield its campaign as stored, for results made by hand."""
    if not folder.checkpoint.exists():
        folder.existing()  # says what is wrong before the lock makes a folder
    with folder.locked(), Interrupts().caught() as interrupts:
        yield stored_runner(folder, observer, interrupts)


def stored_runner(folder: Folder, observer: Observer, interrupts: Interrupts) -> Runner:
    """The campaign of a folder that is already locked."""
    state = folder.existing()
    setup = stored_setup(state, folder)
    loop = _stored_loop(setup, state)
    known = cautions(setup, loop.method, None) + folder.findings
    return Runner(loop, folder, observer, known, interrupts)


def _stored_loop(setup: Setup, state: CampaignState) -> Loop:
    """A command gets its inputs as text, and the ledger holds what that text says.

    Once one has made the runs, `ask` rounds alike, or it would ask again for points in store.
    """
    loop = Loop(setup, build_method(setup), state)
    if state.fingerprint is not None and "function" not in state.config["model"]:
        received = Notation(setup.inputs).received
        loop.to_values = lambda points: received(setup.inputs.values(points))
    return loop


def _adapt_to_model(loop: Loop, model: AnyModel) -> None:
    loop.retries = model.spec.retries
    if isinstance(model, CommandModel) and loop.state.status == "waiting":
        values, pending = loop.state.ledger.values, loop.state.pending()
        values[pending] = model.notation.received(values[pending])  # asked at full precision
