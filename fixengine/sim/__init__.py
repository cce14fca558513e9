"""Venue simulators to test a desk against, written from the venues' documents. Imports nothing else of ours.

Start one in asyncio, or on a thread for code that blocks. Port 0, the default, takes a free port::

    async with TressoSimulator(TressoSettings(http_port=None)) as tresso:
        tresso.fix_port, tresso.settings.account_id, tresso.settings.secret_key_id, tresso.settings.secret_key
        await tresso.go_down()

    with SimulatorThread() as thread:
        tresso = thread.start(TressoSimulator())
        moonbase = thread.start(MoonbaseSimulator(MoonbaseSettings(max_joins=1000)))
        tresso.rest_url, tresso.market_data_url, moonbase.url, moonbase.settings.key, moonbase.settings.secret
        tresso.go_down()                                    # every control is a plain call here

By default BTCUSD (BTC:USD at Moonbase) is quoted 49995 / 50005, five levels 5 apart with 1 on each, and nothing moves
unasked: a buy of 3 at 50005 fills 1 and rests. `Market` and `MakerSettings` change that; `wander_interval_seconds`
brings it to life. There is one account, whose orders can trade with each other.

Every simulator has these controls (see `Simulator`)::

    sim.orders(); sim.open_orders(); sim.order(id)          # Order: state, filled, fills, refusal, duplicate
    sim.balances(); sim.book(symbol); sim.request_count("place"); sim.link_count()
    sim.fill(id, "0.5"); sim.cancel(id); sim.place_foreign(symbol, "buy", 1, 100); sim.trade(symbol, "sell", 2)
    sim.set_mid(symbol, 49000); sim.set_book(symbol, bids=[(99, 1)], asks=[(101, 1)]); sim.set_maker(symbol, None)
    sim.halt(symbol); sim.resume(symbol); sim.set_clock_skew(90)
    sim.cut_links(); await sim.go_down(); await sim.come_up()
    sim.drop_requests("cancel"); sim.drop_replies("place", cut=True); sim.repeat_replies("update")
    sim.delay_requests("place"); sim.delay_replies("query", 2, delay_seconds=0.5); sim.release()
    sim.refuse_next("place", text="no"); sim.pending_faults(); sim.clear_faults()

A fault names a kind: "place", "cancel", "amend" or "query" for a request and its direct reply, "update" for any
other news of an order. At Moonbase "query" is a join of an orders topic, and "join" any other join. A fault strikes the
next `count` messages, or all of them with `count=None`. A lost reply does not take the order's updates with it: on
Tresso's order stream and at Moonbase, drop "update" too, or pass `cut=True`.

`TressoSimulator` adds::

    tresso.hold_next("place"); tresso.release(); tresso.reject(id)      # PENDING_SUBMIT; "cancel" holds a cancel
    tresso.bust(id, fill.fill_id); tresso.correct(id, fill.fill_id, quantity, price)
    tresso.set_account_status("RESTRICTED"); tresso.is_logged_on(); tresso.logon_count(); tresso.logon_refusals()
    tresso.reject_next_fix("place", "business"); tresso.send_fix("8", {11: "X"}); tresso.log_out("closing")
    tresso.send_raw(b"8=FIX.4.2", to="fix"); tresso.skip_number(); await tresso.set_link("stream", up=False)
    tresso.fail_next_rest("place", code=0x05005A); tresso.fail_next_rest("cancel", http_status=502, acted=False)
    tresso.ban(); tresso.lift_ban(); tresso.rest_error_count(); tresso.stream_count(); tresso.send_raw("{")
    tresso.set_book_feed("silent"); tresso.book_subscriptions(); tresso.send_raw("{", to="books")

`MoonbaseSimulator` adds::

    moonbase.update_before_reply(); moonbase.end_channel("/orders/BTC:USD", "phx_close"); moonbase.send_raw("{")
    moonbase.set_snapshot_limit(2); moonbase.answer_heartbeats(False); moonbase.deposit("BTC", 1)
    moonbase.joined_topics(); moonbase.connection_refusals(); moonbase.rate_limited_count()
    moonbase.liquidate(symbol, "sell", 1)

`BrokerSimulator` is a broker that follows the FIX 4.2, 4.4 or 5.0 SP2 specification. `BrokerSettings` says which, and
what the broker supports. It takes limit and market orders (D), cancels (F), amends (G) and status requests (H, AF) on
one session, which keeps its sequence numbers, and MarketDataRequests (V) on another, which does not. It adds::

    broker.port; broker.market_data_port; broker.is_logged_on(); broker.logon_count(); broker.logon_refusals()
    broker.sequence_numbers(); broker.reset_sequence(); broker.skip_number(); broker.log_out("closing")
    broker.send_fix("8", {11: "X"}); broker.send_raw(b"8=FIX.4.4"); broker.send_raw(b"8=FIX.4.4", to="books")
    broker.received()[-1][35]; broker.rate_limited_count(); broker.set_book_feed("silent")
    broker.hold_next("amend"); broker.release(); broker.reject(id); broker.reject_next_fix("place", "business")
    broker.bust(id, fill.fill_id); broker.correct(id, fill.fill_id, quantity, price)

An order's `order_id` is its first ClOrdID(11), and the controls take any later one too. A reply that is dropped with
`cut=True` has its sequence number, and a ResendRequest replays it; without `cut` it is never numbered. A request that
is dropped with `cut=True` is not counted, so the next Logon draws a ResendRequest; without `cut` it is counted and
ignored. Where a pending report (150=A, 6 or E) is sent, that is the reply, and the report after it is an "update".

`quirks` in the settings switches on other readings of a venue's document, as in
`TressoSettings(quirks=["omits_totals"])`. `TRESSO_QUIRKS` and `MOONBASE_QUIRKS` say what each does.

Limits: 16 KiB for a FIX body, 64 KiB for an HTTP body or a WebSocket message, 4 KiB for a token, and 18 digits on
either side of the point. A client that leaves 64 MiB of FIX or 100,000 frames unread is dropped. Orders, and the
messages kept for replay, stay in memory until the simulator stops.
"""

from fixengine.sim.account import Balance
from fixengine.sim.broker.settings import BrokerSettings
from fixengine.sim.broker.simulator import BrokerSimulator
from fixengine.sim.moonbase.simulator import MoonbaseSimulator
from fixengine.sim.orders import Fill, Order
from fixengine.sim.quirks import MOONBASE_QUIRKS, TRESSO_QUIRKS
from fixengine.sim.settings import MakerSettings, Market, MoonbaseSettings, TressoSettings
from fixengine.sim.simulator import Simulator
from fixengine.sim.thread import BlockingSimulator, SimulatorThread
from fixengine.sim.tresso.simulator import TressoSimulator

__all__ = [
    "MOONBASE_QUIRKS",
    "TRESSO_QUIRKS",
    "Balance",
    "BlockingSimulator",
    "BrokerSettings",
    "BrokerSimulator",
    "Fill",
    "MakerSettings",
    "Market",
    "MoonbaseSettings",
    "MoonbaseSimulator",
    "Order",
    "Simulator",
    "SimulatorThread",
    "TressoSettings",
    "TressoSimulator",
]
