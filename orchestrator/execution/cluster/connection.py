"""The driver's Dask client. Dask's own, if interrupted while it starts, takes a minute to die."""

import contextlib
import os
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from typing import Any

import distributed

from orchestrator.config.loading import Setup
from orchestrator.core.errors import CampaignError


def client_security(setup: Setup) -> Any:
    """From the `tls` block, or else from Dask's own configuration."""
    execution = setup.config.execution
    files = {}
    for key, name in (execution.tls.model_dump(exclude_none=True) if execution.tls else {}).items():
        path = setup.folder / os.path.expanduser(name)
        if not os.path.isfile(path):
            message = f"there is no file {path} (paths start from the campaign file)"
            raise setup.error(("execution", "tls", key), message)
        files["tls_ca_file" if key == "ca_file" else f"tls_client_{key}"] = str(path)
    security = distributed.Security(**files)
    try:
        context = security.get_connection_args("client")["ssl_context"]
    except OSError as error:
        message = f"these are not a certificate, its key and their authority in PEM form ({error})"
        raise setup.error(("execution", "tls"), message) from None
    if context is None and str(execution.scheduler).startswith("tls://"):
        message = "this needs keys: add 'tls: {ca_file: FILE, cert: FILE, key: FILE}' beside it"
        raise setup.error(("execution", "scheduler"), message)
    return security


@contextlib.contextmanager
def connected(address: str, security: Any, is_cancelled: Callable[[], bool]) -> Iterator[Any]:
    """Raises KeyboardInterrupt if it is cancelled."""
    if "://" not in address and security.require_encryption:
        address = f"tls://{address}"
    client: Future[Any] = Future()

    def connect() -> None:
        try:
            client.set_result(distributed.Client(address, security=security, set_as_default=False))
        except Exception as error:  # each transport has its own
            client.set_exception(error)

    threading.Thread(target=connect, daemon=True).start()
    while not wait([client], timeout=1).done:
        if is_cancelled():
            client.add_done_callback(lambda late: late.exception() or late.result().close())
            raise KeyboardInterrupt
    if error := client.exception():
        cause = f" ({error.__cause__})" if str(error.__cause__ or "") else ""
        raise CampaignError(
            f"cannot reach a Dask scheduler at {address}: {error}{cause}. Check that it is "
            "running, and that the address and any keys are the right ones."
        )
    try:
        yield client.result()
    finally:
        with contextlib.suppress(OSError):
            client.result().close(timeout=5)
