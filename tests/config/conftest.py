import pytest

from fixengine.config.loading import load_config
from tests.config.sample import SECRET
from tests.support.engines import TRESSO_CFG


@pytest.fixture
def load(tmp_path, monkeypatch):
    monkeypatch.setenv("SECRET", SECRET)
    (tmp_path / "tresso.cfg").write_text(TRESSO_CFG.format(port=9878))

    def load(content, **options):
        (tmp_path / "f.yaml").write_bytes(content.encode() if isinstance(content, str) else content)
        return load_config(tmp_path / "f.yaml", **options)

    return load
