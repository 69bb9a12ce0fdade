import pytest

from orchestrator.execution.cluster import workers
from tests.execution.cluster_support import Standing


@pytest.fixture
def standing(monkeypatch):
    monkeypatch.setattr(workers, "_FIRST_REMINDER", 0)
    standing = Standing()
    yield standing
    standing.close()
