"""A file system with no locks, as some clusters have."""

import errno
import fcntl
import socket
import subprocess

import pytest

import orchestrator
from orchestrator import ConfigError
from orchestrator.store.folder import Folder
from tests.support import campaign, run

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture(params=[errno.ENOLCK, errno.ENOSYS], autouse=True)
def no_flock(request, monkeypatch):
    def refuse(*_):
        raise OSError(request.param, "no locks")

    monkeypatch.setattr(fcntl, "flock", refuse)


def test_one_writer_at_a_time(tmp_path):
    with Folder(tmp_path / "out").locked(), pytest.raises(ConfigError, match="in use"):
        run(campaign(), tmp_path)
    assert (
        run(campaign(), tmp_path).status == orchestrator.load(tmp_path / "out").status == "budget"
    )


def test_a_dead_holder_is_replaced_here_and_named_elsewhere(tmp_path):
    (tmp_path / "out").mkdir()
    with subprocess.Popen(["true"]) as ended:
        pass
    (tmp_path / "out/.lock").write_text(f"login-elsewhere {ended.pid}")
    with pytest.raises(ConfigError, match=r"login-elsewhere has ended, remove .*\.lock"):
        run(campaign(), tmp_path)
    (tmp_path / "out/.lock").write_text(f"{socket.gethostname()} {ended.pid}")
    assert run(campaign(), tmp_path).status == "budget"
