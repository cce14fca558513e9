"""Runs `fixengine`, in this process or as one of its own."""

import json
import subprocess
import sys
from contextlib import contextmanager

from typer.testing import CliRunner

from fixengine.cli.app import app
from tests.support.simulators import eventually


def fixengine(*arguments, site=None, code=0, **options):
    """In this process. It must end with this exit code, and by design."""
    line = [*map(str, arguments), *(["-c", str(site.path)] if site else [])]
    result = CliRunner().invoke(app, line, catch_exceptions=False, **options)
    assert result.exit_code == code and "internal error" not in result.stderr, result.output
    return result


def as_json(*arguments, **options):
    return json.loads(fixengine(*arguments, "--json", **options).stdout)


class Background:
    def __init__(self, process, output):
        self.process, self._output = process, output

    @property
    def output(self):
        return self._output.read_text()

    def wait_for(self, text):
        eventually(lambda: text in self.output or self.process.poll() is not None, 60)
        assert text in self.output, self.output


@contextmanager
def in_background(folder, *arguments, **options):
    output = folder / f"{arguments[0]}.out"
    with output.open("wb") as file:
        line = [sys.executable, "-m", "fixengine", *arguments]
        process = subprocess.Popen(line, cwd=folder, stdout=file, stderr=file, **options)
    try:
        yield Background(process, output)
    finally:
        process.terminate()
        try:
            process.wait(20)
        finally:
            process.kill()
