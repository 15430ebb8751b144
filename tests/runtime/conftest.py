import pytest

from fbc.service.roles import ROLES
from tests.support.copier import ROLE


@pytest.fixture(autouse=True)
def _copier(monkeypatch):
    monkeypatch.setitem(ROLES, "copier", ROLE["copier"])
