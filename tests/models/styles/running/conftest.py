import pytest

from ddds_cli.check import cloning


@pytest.fixture
def quick_law(monkeypatch):
    monkeypatch.setattr(cloning, "LAW_SECONDS", 0)
