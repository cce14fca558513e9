"""Runs `fixengine certify` at a site's one venue."""

import json

from tests.cli.commands import fixengine

FULL = "broker-4.4-replay+status+mass_status-native"
FAR = ("--price", "40000")
HASTY = ("--wait", "0.5")  # for a test in which an answer never comes


def arguments(site, *more):
    [venue] = site.settings["venues"]
    return "certify", venue, "--instrument", "BTC/USD", "--quantity", "0.01", *more


class Findings:
    def __init__(self, stdout, stderr=""):
        self.json, self.stderr = json.loads(stdout), stderr
        self._results = {result["name"]: result for result in self.json["results"]}

    def __getitem__(self, name):
        return self._results[name]

    def named(self, verdict):
        return {name for name, result in self._results.items() if result["verdict"] == verdict}

    @property
    def advice(self):
        return {name: result["advice"] for name, result in self._results.items() if result["advice"]}


def certify(site, *more, code=0):
    result = fixengine(*arguments(site, "--yes", "--json", *more), site=site, code=code)
    return Findings(result.stdout, result.stderr)
