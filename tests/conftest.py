import os

import pytest


@pytest.fixture(autouse=True, scope="session")
def _own_environment():
    """No test sees the developer's own Dagster instance or folders."""
    with pytest.MonkeyPatch.context() as patch:
        for name in [name for name in os.environ if name.startswith(("LOTWRIGHT_", "DAGSTER_"))]:
            patch.delenv(name)
        patch.setenv("DAGSTER_DISABLE_TELEMETRY", "1")
        yield


@pytest.fixture
def toy_solver(monkeypatch):
    """Plan continuous plants with the stand-in solver."""
    from solvers.kinds import KINDS

    monkeypatch.setitem(KINDS, "continuous", "tests.pipeline.toy")
