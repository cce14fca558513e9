import json
import re
from decimal import Decimal
from urllib.parse import quote

from playwright.sync_api import expect
from websockets.sync.client import connect

from fixengine.api.app import STATIC_FOLDER
from fixengine.api.server import serving
from fixengine.core.commands import PlaceOrder
from fixengine.core.orders import Side, Terms
from tests.support.api import token_of
from tests.support.simulators import eventually, nth_order

MARKUP = "<script>alert(1)</script><img src=x>"


def rest(engine, cl_ord_id, client="desk1", quantity="2", price="100"):
    return engine.client(client).place("BTC/USD", "buy", quantity, price, cl_ord_id=cl_ord_id, wait_seconds=20)


def test_signing_in_and_out_and_an_expired_token(screen):
    page = screen.page
    screen.expected_errors.append("status of 401")
    page.goto(screen.url)
    for pasted, problem in [("tökén", "not a token"), (token_of("ops", -5), "the token has expired")]:
        screen["#token"].fill(pasted)
        page.keyboard.press("Enter")
        expect(screen["#sign-in-problem"]).to_contain_text(problem)
    screen["#token"].fill(f'"Bearer {token_of("ops", 7_500)}" ')
    page.keyboard.press("Enter")
    expect(screen["#expiry"]).to_have_text("token expires in 2 h")
    page.reload()
    screen.button("Sign out").click()
    expect(screen["#app"]).to_have_count(0)
    assert page.evaluate("sessionStorage.length + localStorage.length") == 0

    screen.sign_in("risk")
    assert page.url == screen.url + "/"
    expired = {"authorization": f"Bearer {token_of('risk', -5)}"}
    page.route("**/api/v1/**", lambda route: route.continue_(headers=expired))
    expect(screen["#sign-in-problem"]).to_contain_text("the token has expired")
    expect(screen["#app"]).to_have_count(0)


def test_a_fill_arrives_and_its_order_is_found_explained_and_cancelled(screen, engine, tresso):
    screen.sign_in()
    expect(screen["#orders"]).to_contain_text("No orders yet.")
    order = rest(engine, "A1")
    rest(engine, MARKUP + "\n", "desk2", quantity="123456789.12345678", price="0.01")
    tresso.fill(nth_order(tresso).order_id, "0.5")
    expect(screen.rows("fills")).to_have_text([re.compile(r"A1desk1BTC/USDBUY0\.510050")])
    expect(screen.rows("orders", "A1")).to_contain_text("Part filled")
    expect(screen.cl_ord_ids("orders")).to_have_text([MARKUP + "\\n", "A1"])
    expect(screen.rows("orders").first).to_contain_text("123,456,789.12345678")
    expect(screen.rows("limits", "desk1Open orders").locator("progress")).to_have_attribute("value", "25")
    expect(screen.rows("balances", "desk1USD")).to_contain_text("499,950499,800")
    expect(screen.rows("sessions", "tresso")).to_contain_text("Up2 open")
    screen.rows("orders").first.click()
    expect(screen["#detail"]).to_contain_text(MARKUP)
    expect(screen["#app script, main img"]).to_have_count(0)

    screen["#filters [name=client]"].select_option("desk2")
    expect(screen.cl_ord_ids("orders")).to_have_text([MARKUP + "\\n"])
    expect(screen["#fills"]).to_contain_text("No fill matches.")

    screen.page.keyboard.press("/")
    screen.page.keyboard.type("A1")
    expect(screen.cl_ord_ids("orders")).to_have_text(["A1"])
    expect(screen[".timeline .route"]).to_contain_text("Routed by priority2 at 100 to tresso")
    expect(screen[".timeline"]).to_contain_text("Filled 0.5 at 100 on tresso")
    fill = next(iter(engine.client().fills()))
    for any_id in (f" {order.order_id} ", order.placements[0].venue_order_id, fill.fill_id):
        screen.search("A")
        expect(screen["#orders"]).to_contain_text("No order has this id.")
        screen.search(any_id)
        expect(screen.cl_ord_ids("orders")).to_have_text(["A1"])

    screen.button("Cancel", "#detail").click()
    expect(screen["dialog"]).to_contain_text("BUY 2 BTC/USD at 100")
    screen.confirm("Cancel order")
    expect(screen[".timeline"]).to_contain_text("Cancelled, with 0.5 of 2 filled")
    expect(screen.rows("orders")).to_contain_text(["Cancelled"])
    assert [each.order_id for each in tresso.open_orders()] == [nth_order(tresso, 2).order_id]


def test_a_kill_asks_first_shows_its_progress_and_is_lifted(screen, engine, tresso):
    rest(engine, "A1")
    rest(engine, "B1", "desk2")
    screen.sign_in()
    screen.button("Kill switch").click()
    screen.page.keyboard.press("Enter")
    expect(screen["dialog"]).to_have_count(0)
    assert engine.client().kills() == []

    tresso.hold_next("cancel")
    expect(screen["#filters [name=client]"]).to_contain_text("desk1")
    screen.button("Kill switch").click()
    screen["dialog [name=scope]"].select_option("client")
    screen["dialog [name=name]"].select_option("desk1")
    screen["dialog [name=reason]"].fill(MARKUP)
    screen.confirm("Kill trading")
    expect(screen["#kills"]).to_contain_text("Killed: trading for client desk1")
    expect(screen["#kills"]).to_contain_text(f"{MARKUP}Cancelling: 1 order still open, 1 placement unconfirmed")
    eventually(lambda: not tresso.pending_faults())
    tresso.release()
    expect(screen["#kills"]).to_contain_text("Nothing is left open")
    assert len(tresso.open_orders()) == 1

    screen.button("Kill switch").click()
    screen.confirm("Kill trading")
    expect(screen.rows("orders")).to_contain_text(["Cancelled", "Cancelled"])
    for left in (1, 0):
        screen.button("Resume").first.click()
        screen.confirm("Resume trading")
        expect(screen["#kills .notice"]).to_have_count(left)
    assert rest(engine, "A2").status == "new"


def test_an_outage_is_shown_and_each_fill_of_it_appears_once(screen, engine, tresso):
    screen.expected_errors += ["net::ERR_", "status of 503"]
    rest(engine, "A1", quantity="6")
    at_venue = nth_order(tresso)
    tresso.fill(at_venue.order_id, "1")
    screen.sign_in()
    expect(screen.rows("fills")).to_have_count(1)

    engine.stop_serving()
    tresso.fill(at_venue.order_id, "2")
    expect(screen["#outage"]).to_contain_text("Disconnected")
    expect(screen["#orders[data-stale], #fills[data-stale], #limits[data-stale]"]).to_have_count(3)
    screen.button("Cancel", "#orders").click()
    screen.button("Cancel order").click()
    expect(screen["dialog"]).to_contain_text("the outcome is unknown")
    screen.confirm("Back")

    eventually(lambda: engine.look(lambda state: [o.filled for o in state.orders.values()]) == [3])
    engine.crash()
    with serving(engine.service):
        expect(screen["#outage"]).to_contain_text("The engine is not ready: it has stopped")
        expect(screen.rows("fills")).to_have_count(2)
        expect(screen["#orders[data-stale], #fills[data-stale]"]).to_have_count(0)
        expect(screen["#limits[data-stale]"]).to_have_count(1)

    engine.start()
    engine.wait_for_venue()
    expect(screen["#link"]).to_have_text("Live")
    tresso.fill(at_venue.order_id, "3")
    expect(screen["#fills td:nth-child(6)"]).to_have_text(["3", "2", "1"])
    expect(screen["[data-stale]"]).to_have_count(0)


def test_controls_follow_the_role_and_an_operator_settles_a_break(screen, engine, tresso):
    rest(engine, "B1", "desk2")
    tresso.drop_requests("place")
    tresso.drop_requests("query", None)
    engine.client("desk1").place("BTC/USD", "buy", "1", "100", cl_ord_id="lost")
    eventually(lambda: tresso.request_count("place") == 2)
    engine.skip(31)
    engine.wait_for_break("unknown_outcome")

    for client, orders, cancels in [("desk1", ["lost"], 1), ("risk", ["lost", "B1"], 0)]:
        screen.sign_in(client)
        expect(screen.cl_ord_ids("orders")).to_have_text(orders)
        expect(screen.button("Cancel")).to_have_count(cancels)
        expect(screen.button("Kill switch")).to_have_count(0)
        screen.button("1 open break").click()
        screen.button("Review").click()
        expect(screen["dialog footer button"]).to_have_text(["Back"])

    screen.sign_in()
    screen.button("1 open break").click()
    for action, then in [("Acknowledge", "resolved"), ("Close the placement", "all")]:
        screen.button("Review").click()
        expect(screen[".evidence"]).to_contain_text("placement.statesent")
        screen["dialog [name=reason]"].fill("not in the venue's own list")
        screen.confirm(action)
        screen["#breaks select"].select_option(then)
        expect(screen.rows("breaks")).to_contain_text(["ops"])
    expect(screen["#break-alert"]).to_be_hidden()
    expect(screen.rows("orders", "lost").locator(".status")).to_have_text("Rejected")


def test_a_flood_takes_few_requests_and_one_page(screen, engine):
    def flood(numbers):
        """They are refused, so the venue has nothing to do."""
        commands = [PlaceOrder("desk2", str(n), "BTC/USD", Terms(Side.BUY, Decimal(0), Decimal(1))) for n in numbers]
        engine.service.inspect(lambda run: [run.engine.submit(command) for command in commands]).result(20)

    def page_from(newest):
        return [str(number) for number in range(newest, newest - 100, -1)]

    screen.expected_errors.append("404 (Not Found)")
    screen.page.route("**/superalgos/signals", lambda route: route.fulfill(status=404, json={}))  # as with no bridge
    screen.sign_in()
    flood(range(2_000))
    expect(screen.cl_ord_ids("orders")).to_have_text(page_from(1_999))
    screen.button("Hold", "#orders").click()
    flood(range(2_000, 2_050))
    screen.button("Older", "#orders").click()
    expect(screen.cl_ord_ids("orders")).to_have_text(page_from(1_899))
    screen.button("Newer", "#orders").click()
    expect(screen.cl_ord_ids("orders")).to_have_text(page_from(1_999))
    screen.button("Back to live").click()
    expect(screen.cl_ord_ids("orders")).to_have_text(page_from(2_049))
    assert sum("/api/v1/orders" in url for url in screen.requests) < 100
    assert sum("/superalgos/signals" in url for url in screen.requests) == 1


def test_a_signal_waits_for_an_operator(screen, engine, tresso):
    def signal(number, size):
        order = [number, "S", 0, "U", "tresso", "BTC/USD", 0, "L", 100, 0, 0, "Buy", size, "SIG", 0, ""]
        return json.dumps([number, "EN", "EX", "ORD", 0, order])

    url = screen.url.replace("http", "ws") + "/superalgos"
    with connect(url, additional_headers={"Authorization": f"Bearer {token_of('desk1')}"}, proxy=None) as bot:
        bot.send(signal(1, -1))
        bot.send(signal(2, 3))
        screen.sign_in("desk1")
        expect(screen.rows("signals")).to_contain_text(["BUYLimitall100", "BUYLimit3100"])
        expect(screen["#signals button"]).to_have_count(0)
        screen.sign_in()
        for verb, left in [("Refuse", 1), ("Authorize", 0)]:
            screen.button(verb).first.click()
            screen.confirm(f"{verb} signal")
            expect(screen.rows("signals")).to_have_count(left)
    expect(screen["#signals"]).to_be_hidden()
    assert nth_order(tresso).quantity == 3


def test_amounts_keep_every_digit(browser):
    cases = [
        ("amount", ["-123456789012345678.123456789012345678"], "-123,456,789,012,345,678.123456789012345678"),
        ("amount", ["0.00000001"], "0.00000001"),
        ("briefAmount", ["50006.929999999"], "50,006.92…"),
        ("briefAmount", ["0.000000001234567891"], "0.000000001234…"),
        ("briefAmount", ["1000"], "1,000"),
        ("percent", ["999999999999999999.9", "1000000000000000000"], 99),
        ("percent", ["-1", "5"], 0),
        ("visible", ["a\u202eb\x1b"], "a\\u202eb\\u001b"),
    ]
    module = "data:text/javascript," + quote((STATIC_FOLDER / "js" / "format.js").read_text(encoding="utf-8"))
    call = "([url, cases]) => import(url).then(format => cases.map(([name, given]) => format[name](...given)))"
    with browser.new_page() as page:
        assert page.evaluate(call, [module, [list(case) for case in cases]]) == [wanted for *_, wanted in cases]
