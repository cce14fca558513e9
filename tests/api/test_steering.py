"""The kill switch, breaks, and the metrics that raise the alarm."""

import re
from pathlib import Path

import yaml
from prometheus_client.parser import text_string_to_metric_families

from tests.api.steps import becomes, book, publish, refused, working
from tests.support.simulators import eventually


def scrape(engine):
    families = text_string_to_metric_families(engine.http("risk").get("/metrics").text)
    return {(s.name, *s.labels.values()): s.value for family in families for s in family.samples}


def test_kill_shows_what_is_unconfirmed_until_the_venue_has_cancelled_it(engine, desk1, ops, venue):
    publish(engine, book())
    order, placement = working(desk1, venue)
    desk1.place("BTC/USD", "buy", 1, type="stop", stop_price=200)
    kill = ops.kill("instrument", "btcusd", "bad prices")
    assert (kill.name, kill.by, kill.reason, kill.open_orders) == ("BTC/USD", "ops", "bad prices", 1)
    assert (kill.unconfirmed_placements, kill.unconfirmed[0].order_id) == (1, order.order_id)
    assert ops.kill("client", "desk2").open_orders == 0
    assert desk1.place("BTC/USD", "buy", 1, 100).reason == "halted"

    venue.expect_cancel(placement)
    venue.cancel(placement)
    eventually(lambda: [(kill.open_orders, kill.unconfirmed_placements) for kill in ops.kills()] == [(0, 0)] * 2)
    with refused(422, "invalid", "in force: instrument BTC/USD, client desk2"):
        ops.resume()
    assert [kill.name for kill in ops.resume("instrument", "BTC/USD")] == ["desk2"]
    working(desk1, venue, "B")


def test_kill_that_is_not_clear_about_its_scope_kills_nothing(ops):
    for scope, name, text in [
        ("all", "desk1", "needs a scope"),
        ("client", "", "name the client"),
        ("client", "desk9", "there is no client"),
        ("desk", "desk1", "expected one of: all, client, venue, instrument"),
    ]:
        with refused(422, "invalid", text):
            ops.kill(scope, name)
    assert ops.kills() == []


def test_operator_closes_a_placement_of_unknown_outcome(engine, desk1, ops, venue):
    order = desk1.place("BTC/USD", "buy", 1, 100)
    venue.take()

    def break_after_some_time():
        engine.skip(1)
        return [known for known in ops.breaks() if known.kind == "unknown_outcome"]

    [known] = eventually(break_after_some_time)
    assert (known.order_id, known.evidence["placement.state"]) == (order.order_id, "sent")
    assert (
        scrape(engine).items() >= {("fixengine_unknown_placements", "tresso"): 1, ("fixengine_open_breaks",): 1}.items()
    )
    with refused(422, "invalid", "say why"):
        ops.resolve_break(known.break_id, " ")
    with refused(404, "not_found"):
        ops.resolve_break("12", "no such break")
    resolved = ops.resolve_break(known.break_id, "Tresso has no such order", close_placement=True)
    assert (resolved.resolved_by, resolved.resolution) == ("ops", "Tresso has no such order")
    assert (list(ops.breaks()), list(ops.breaks("resolved"))) == ([], [resolved])
    becomes(desk1, order, status="rejected")
    with refused(409, "too_late", "already resolved"):
        ops.resolve_break(known.break_id, "again")


def test_metrics_count_what_happened_and_the_alert_rules_use_only_those(engine, desk1, venue):
    publish(engine, book())
    order, placement = working(desk1, venue)
    venue.fill(placement, "1", "100")
    becomes(desk1, order, filled="1")
    desk1.place("BTC/USD", "buy", 10_000, 100)
    metrics = scrape(engine)
    assert metrics.items() >= {
        ("fixengine_ready",): 1,
        ("fixengine_orders_total", "desk1", "accepted"): 1,
        ("fixengine_orders_total", "desk1", "rejected"): 1,
        ("fixengine_reports_total", "desk1", "fill"): 1,
        ("fixengine_refusals_total", "balance", "order"): 1,
        ("fixengine_refusals_total", "limit", "order"): 0,
        ("fixengine_order_latency_seconds_count",): 1,
        ("fixengine_open_orders", "desk1"): 1,
        ("fixengine_session_up", "venue", "tresso"): 1,
        ("fixengine_session_up", "desk", "desk1"): 0,
    }.items()  # fmt: skip
    assert metrics["fixengine_commit_seconds_bucket", "+Inf"] >= 4

    [group] = yaml.safe_load((Path(__file__).parents[2] / "cfg/alerts.yaml").read_text())["groups"]
    used = {name for rule in group["rules"] for name in re.findall(r"fixengine_\w+", rule["expr"])}
    assert len(used) >= 10 and used <= {key[0] for key in metrics}


def test_a_step_of_the_wall_clock_is_no_latency(engine, desk1, venue, monkeypatch):
    usual = engine.clock.now
    for count, step in enumerate((90_000_000, -600_000_000), 1):
        order = desk1.place("BTC/USD", "buy", 1, 100)
        placement = venue.take()
        monkeypatch.setattr(engine.clock, "now", lambda step=step: usual() + step)
        venue.report(placement, "150=0")
        becomes(desk1, order, status="new")
        metrics = scrape(engine)
        assert metrics["fixengine_order_latency_seconds_count",] == count
        assert 0 < metrics["fixengine_order_latency_seconds_sum",] < 80
