import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support.postgres import Cluster

# Seeded, and with no deadline, since a busy machine is no failure.
_SHARED = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, **_SHARED)
settings.register_profile("long", max_examples=20_000, **_SHARED)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))


def pytest_generate_tests(metafunc):
    if metafunc.definition.get_closest_marker("both_databases"):
        metafunc.parametrize("database_url", ["sqlite", "postgres"], indirect=True)


@pytest.fixture(autouse=True)
def no_settings_from_the_shell(monkeypatch):
    for name in ("CONFIG", "URL", "TOKEN", "CA_FILE", "TRACEBACK"):
        monkeypatch.delenv(f"FIXENGINE_{name}", raising=False)
    for name in ("COLUMNS", "FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)


@pytest.fixture(scope="session")
def cluster():
    with Cluster() as cluster:
        yield cluster


@pytest.fixture
def database_url(request):
    """The `database` setting: None for SQLite, which it is unless the test is marked `both_databases`."""
    if getattr(request, "param", "sqlite") == "sqlite":
        yield None
    else:
        with request.getfixturevalue("cluster").database() as url:
            yield url
