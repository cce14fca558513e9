import re

import pytest

from tests.release.names import PYTHON, ROOT, promised_names, public_names


@pytest.fixture(scope="module")
def names(tmp_path_factory):
    return public_names(tmp_path_factory.mktemp("names"))


def test_no_public_name_is_gone(names):
    assert sorted(promised_names() - names) == [], "users rely on these: see docs/compatibility.md"


def test_every_public_name_is_promised(names):
    assert sorted(names - promised_names()) == [], "if they are to stay, run `python -m tests.release.names`"


def test_the_manual_lists_the_public_modules():
    section = (ROOT / "docs" / "compatibility.md").read_text().partition("### Python")[2].partition("\n## ")[0]
    assert set(re.findall(r"`(fixengine\.[\w.]+)`", section)) == set(PYTHON)
    assert [name for listed in PYTHON.values() for name in listed.split() if f"`{name}`" not in section] == []


def test_the_manual_names_every_key_command_route_and_metric(names):
    manual = " ".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    words = set(re.findall(r"[\w-]+", manual))
    last_parts = (
        r"key (?:\S+\.)?(\w+)",
        r"command ([\w-]+)",
        r"command \S+ (--\S+)",
        r"route \w+ \S*/(\w+)",
        r"route .* query (\w+)",
        r"variable (\w+)",
        r"metric fixengine_(\w+) \w+",
        r"json BreakKind = (\w+)",
    )
    found = [match[1] for line in names for pattern in last_parts if (match := re.fullmatch(pattern, line))]
    assert sorted(set(found) - words) == []
