"""A command that logs on leaves the store as the engine needs it."""

import pytest

from fixengine.config.loading import load_config
from fixengine.runtime.visit import visiting
from fixengine.store.errors import StoreRefused
from tests.cli.commands import fixengine
from tests.support.engines import EngineThread


@pytest.mark.both_databases
def test_the_engine_logs_on_in_step_after_a_check(set_up, database_url):
    broker, site = set_up("broker-4.4-replay", database=database_url)
    fixengine("check", "--connect", site=site)
    fixengine("check", "--connect", site=site)
    with EngineThread(site) as engine:
        engine.wait_for_venue("broker")
    assert (broker.logon_count(), broker.logon_refusals()) == (3, [])


def test_a_check_that_saves_nothing_creates_no_store(set_up):
    _, site = set_up("tresso")
    fixengine("check", "--connect", site=site)
    assert not site.data_dir.exists()


@pytest.mark.both_databases
def test_a_visit_with_no_event_loop_commits_at_its_end_and_never_lowers_the_last_id(set_up, database_url):
    config = load_config(set_up("broker-4.4-replay", database=database_url)[1].path)
    with visiting(config) as visit:
        last_id = visit.next_id()
        with pytest.raises(StoreRefused, match="is running on the store"), visiting(config):
            pass
    committed = []
    with visiting(config) as visit:
        context = visit.context("broker")
        context.save("numbers")
        context.after_commit(lambda: committed.append(True))
        assert not committed
    with visiting(config) as visit:
        assert (committed, visit.context("broker").saved, visit.recover().last_id) == ([True], "numbers", last_id)
