import pytest


@pytest.fixture
def workers_start_at_once(monkeypatch):
    """The leader shares after one step. Given any time at all, a fast machine would finish a small model alone."""
    monkeypatch.setattr("wingbound.pipeline.searching._SHARING", 0.0)
    monkeypatch.setattr("wingbound.pipeline.searching._SLICE", 0.0)
