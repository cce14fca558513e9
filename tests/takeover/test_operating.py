"""The commands and the API on PostgreSQL: on the standby, with no engine, and with no database."""

import httpx
import pytest

from tests.cli.commands import as_json, fixengine
from tests.contract.venues import site_for
from tests.support.api import ServedEngine, token_of
from tests.support.engines import VENUE_KEY, EngineProcess, Site
from tests.support.postgres import PASSWORD
from tests.support.simulators import nth_order, running_tresso

pytestmark = pytest.mark.parametrize("database_url", ["postgres"], indirect=True)


def what_is_read(site):
    [order], [fill] = as_json("orders", site=site), as_json("fills", site=site)
    assert "BTC/USD" in fixengine("positions", site=site).stdout
    assert "filled" in fixengine("status", "X", site=site).stdout
    assert PASSWORD not in fixengine("check", site=site).output
    return order, fill


def test_the_standby_and_a_stopped_engine_read_what_the_active_one_does(tmp_path, database_url):
    (tmp_path / "standby").mkdir()
    with running_tresso(secret_key=VENUE_KEY) as venue:
        site, other = (
            site_for(folder, {"tresso": venue}, database=database_url, lease_seconds="60")
            for folder in (tmp_path, tmp_path / "standby")
        )
        standby = EngineProcess(other)
        with ServedEngine(site) as engine:
            engine.wait_for_venue()
            desk = site.desk().log_on()
            desk.send(f"35=D|11=X|21=1|55=BTCUSD|54=1|38=1|40=2|44=100|60={desk.timestamp()}")
            desk.expect("150=0")
            venue.fill(nth_order(venue).order_id)
            desk.expect("150=2")
            on_the_active_one = what_is_read(site)
            try:
                standby.start(wait_for="standing by")
                assert what_is_read(other) == on_the_active_one
                assert "it is the standby" in fixengine("kill", "-y", site=other, code=1).stderr
                headers = {"Authorization": f"Bearer {token_of('ops')}"}
                with httpx.Client(base_url=f"{other.api_url}/api/v1", headers=headers, trust_env=False) as api:
                    assert len(api.get("/orders").json()["items"]) == 1
                    # PostgreSQL's text cannot hold one.
                    assert "NUL" in api.get("/orders", params={"id": "a\0b"}).json()["error"]["message"]
            finally:
                standby.kill()
            assert as_json("orders", "--open", site=site) == []
            desk.close()
    assert what_is_read(site) == on_the_active_one
    assert "Nothing was done" in fixengine("kill", "-y", site=site, code=1).stderr


@pytest.mark.parametrize("command", ["check", "orders"])
@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda url: url.replace(PASSWORD, f"{PASSWORD}-wrong"), "password authentication failed"),
        (lambda url: f"{url}_missing?password={PASSWORD}", "does not exist"),
        (lambda url: f"{url}?colour=red", "colour"),
        (lambda url: f"{url}?port=x", "port"),
    ],
)
def test_a_database_that_cannot_be_reached_is_named_without_its_password(tmp_path, database_url, command, spoil, cause):
    output = " ".join(fixengine(command, site=Site(tmp_path, database=spoil(database_url)), code=1).output.split())
    assert cause in output and PASSWORD not in output


def test_a_check_of_the_venues_leaves_the_database_as_it_was(tmp_path, cluster, database_url):
    with running_tresso(secret_key=VENUE_KEY) as venue:
        fixengine("check", "--connect", site=Site(tmp_path, venue.fix_port, database=database_url))
        assert venue.logon_count() == 1
    assert cluster.execute(database_url, "SELECT tablename FROM pg_tables WHERE schemaname = 'public'") == []
