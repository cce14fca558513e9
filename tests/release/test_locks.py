"""The locks in requirements/ agree with pyproject.toml, and set-up holds every download to its hash."""

import hashlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import venv
import zipfile

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from packaging.version import Version

from tests.release.names import ROOT

PYPROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())
BUILD, RUNTIME = PYPROJECT["build-system"]["requires"], PYPROJECT["project"]["dependencies"]
POSTGRES, DEV = (PYPROJECT["project"]["optional-dependencies"][extra] for extra in ("postgres", "dev"))


def entries(lock):
    return (ROOT / "requirements" / f"{lock}.txt").read_text().replace(" \\\n   ", "").splitlines()


def versions(lock):
    return {name: Version(version) for name, version in (re.match(r"(\S+)==(\S+)", e).groups() for e in entries(lock))}


@pytest.mark.parametrize("lock", sorted(path.stem for path in ROOT.glob("requirements/*.txt")))
def test_a_lock_holds_only_pins_with_hashes_and_names_no_host(lock):
    pin = re.compile(r"[\w.-]+==[\w.]+( ; [^/]+?)?( --hash=sha256:[0-9a-f]{64})+")
    assert entries(lock) and [entry for entry in entries(lock) if not pin.fullmatch(entry)] == []


def test_the_lowest_lock_has_each_dependency_at_its_lower_bound():
    bounds = {}
    for wanted in map(Requirement, BUILD + RUNTIME + POSTGRES):
        [bound] = [clause.version for clause in wanted.specifier if clause.operator in (">=", "==")]
        bounds[canonicalize_name(wanted.name)] = Version(bound)
    assert {name: versions("lowest").get(name) for name in bounds} == bounds


def test_the_other_locks_satisfy_pyproject_and_can_be_installed_together():
    together = {}
    wanted = {"build": BUILD, "runtime": RUNTIME, "postgres": POSTGRES, "dev": RUNTIME + POSTGRES + DEV}
    for lock, listed in wanted.items():
        locked = versions(lock)
        assert all(locked[canonicalize_name(each.name)] in each.specifier for each in map(Requirement, listed)), lock
        assert all(together.setdefault(name, version) == version for name, version in locked.items()), lock


def test_setup_refuses_a_file_that_has_changed(tmp_path):
    for folder in ("scripts", "requirements", "files"):
        (tmp_path / folder).mkdir()
    shutil.copy(ROOT / "scripts/setup", tmp_path / "scripts")
    (tmp_path / "pyproject.toml").touch()
    (tmp_path / "requirements/build.txt").touch()
    with zipfile.ZipFile(wheel := tmp_path / "files/quickfix_tls-1-py3-none-any.whl", "w") as archive:
        archive.writestr("quickfix.py", "changed = True")
    locked, found = (hashlib.sha256(data).hexdigest() for data in (b"as it was", wheel.read_bytes()))
    (tmp_path / "requirements/runtime.txt").write_text(f"quickfix-tls==1 \\\n    --hash=sha256:{locked}\n")

    # The environment borrows our pip, since installing one is most of what making it costs.
    venv.create(tmp_path / ".venv", symlinks=True)
    borrowed = shlex.join([sys.executable, "-m", "pip", "--python", str(tmp_path / ".venv/bin/python")])
    (pip := tmp_path / ".venv/bin/pip").write_text(f'#!/bin/sh\nexec {borrowed} "$@"\n')
    pip.chmod(0o700)

    offline = {"PYTHON": sys.executable, "PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(wheel.parent)}
    ended = subprocess.run([tmp_path / "scripts/setup"], env=os.environ | offline, capture_output=True, text=True)
    assert ended.returncode == 1 and locked in ended.stderr and found in ended.stderr
    assert [*tmp_path.glob(".venv/**/quickfix.py"), *tmp_path.glob(".venv/.installed-*")] == []
