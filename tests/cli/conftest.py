import pytest


@pytest.fixture(autouse=True)
def no_settings_from_the_shell(monkeypatch):
    for name in ("CONFIG", "URL", "TOKEN", "CA_FILE", "TRACEBACK"):
        monkeypatch.delenv(f"FIXENGINE_{name}", raising=False)
    for name in ("COLUMNS", "FORCE_COLOR", "TTY_COMPATIBLE"):
        monkeypatch.delenv(name, raising=False)
