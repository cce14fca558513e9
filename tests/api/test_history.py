from bench.history import build_store
from fixengine.config.loading import load_config
from tests.support.api import ServedEngine


def test_store_that_the_benchmark_builds_is_one_that_trading_could_have_left(site):
    history = build_store(load_config(site.path), 3_000)
    with ServedEngine(site) as engine:
        ops = engine.client()
        orders, fills = list(ops.orders(sort="oldest")), list(ops.fills())
        assert [order.cl_ord_id for order in orders] == [history.cl_ord_id(number) for number in range(3_000)]
        assert {order.status for order in orders} == {"filled", "canceled", "rejected"}
        assert [fill.order_id for fill in fills] == [order.order_id for order in orders if order.filled]
        assert sum(p.bought + p.sold for p in ops.positions()) == sum(fill.quantity for fill in fills)
        assert ops.timeline(fills[-1].order_id)[-1].at == fills[-1].at
