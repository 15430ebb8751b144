import pytest

from tests.support.ftp import Site


@pytest.fixture
def site(rig, monkeypatch):
    monkeypatch.setattr("fbc.euromap63.ftp.connection._REFUSAL_SECONDS", 0.01)
    monkeypatch.setattr("fbc.euromap63.ftp.server._TICK", 0.01)
    made = Site(rig)
    with made.clients:
        yield made
