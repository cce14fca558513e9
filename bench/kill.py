"""The kill switch at size: an engine's process, a desk that stays logged on, and a venue that answers at once."""

import secrets
import shutil
from collections import defaultdict
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from time import perf_counter
from typing import TypeVar

from bench.contenders import Router, engine, set_up
from bench.measure import progress, without_collector
from bench.scenario import Row, Size, as_text, row
from bench.wire import LOOPBACK, RunFailedError
from fixengine.client import ApiError, Client, OutcomeUnknown

PATIENCE_SECONDS = 60  # for each wait

_OPERATOR = "operator"
_POLL_SECONDS = 0.05

T = TypeVar("T")


def kill(size: Size, folder: Path) -> list[Row]:
    """A kill of 50,000 open orders, with the venue up and during an outage."""
    orders, rows, failures = size.orders(50_000), [], []
    for case, outage in {"the kill": False, "the logon after an outage": True}.items():
        runs = defaultdict(list)
        try:
            for number in range(size.rounds):
                progress(f"{orders:,} open, from {case}, round {number + 1} of {size.rounds}")
                for measure, figure in _run(orders, folder / "run", outage=outage).items():
                    runs[measure].append(figure)
        except RunFailedError as error:
            failures.append(f"after {case}: {error}")
        rows += [row(measure.format(case=case, orders=orders), figures) for measure, figures in runs.items()]
    if failures:
        raise RunFailedError("\n".join([*failures, as_text("what did pass", rows)] if rows else failures))
    return rows


def _run(orders: int, folder: Path, *, outage: bool) -> dict[str, float]:
    secret = secrets.token_hex(24)
    try:
        with set_up(engine(), folder) as router, without_collector():
            with router.site.config_file.open("a") as config:
                config.write(f"  {_OPERATOR}: {{secret: {secret}, role: operator}}\n")
            router.start()
            router.driver.place(orders)
            url = f"http://{LOOPBACK}:{router.site.api_port}"
            with Client(url, client=_OPERATOR, secret=secret, timeout_seconds=PATIENCE_SECONDS) as api:
                return _kill(router, api, outage=outage)
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _kill(router: Router, api: Client, *, outage: bool) -> dict[str, float]:
    driver, venue, network = router.driver, router.driver.venue, router.driver.network
    orders = venue.open_orders

    def give_kill() -> None:
        with suppress(OutcomeUnknown):  # the engine is too busy to answer in time; `is_done` finds out
            api.kill()

    def sees_the_outage() -> bool:
        return not any(session.up for session in api.sessions() if session.kind == "venue")

    def is_done() -> bool:
        return [(known.open_orders, known.unconfirmed_placements) for known in api.kills()] == [(0, 0)]

    driver.expect_cancels()
    if outage:
        venue.go_down()
        _poll(router, "the engine to see the outage", sees_the_outage)
        _call(router, give_kill)
    logons, questions, began = venue.logons + outage, venue.status_requests, perf_counter()
    try:
        if outage:
            venue.come_up()
            network.wait_for("its logon at the venue", lambda: venue.logons >= logons, PATIENCE_SECONDS)
            began = perf_counter()
        else:
            _call(router, give_kill)
        network.wait_for("the cancels", lambda: not venue.open_orders, PATIENCE_SECONDS)
        at_the_venue = perf_counter() - began
        network.wait_for("the desk's reports", lambda: not driver.unfinished, PATIENCE_SECONDS)
        at_the_desk = perf_counter() - began
        # Only now, since the engine looks at every open order to answer this.
        _poll(router, "the engine to have no open order", is_done)
        _call(router, api.resume)  # the driver's check at the end places orders
        if venue.logons != logons or len(venue.sessions) != 1:
            raise RunFailedError("the engine opened its venue session again")
    except RunFailedError as error:
        state = f"{venue.open_orders:,} of {orders:,} were open at the venue after {perf_counter() - began:.1f} s"
        got = f"{venue.cancels:,} cancels and {venue.status_requests - questions:,} status requests"
        raise RunFailedError(f"{error}; {state}, and it had got {got}") from error
    return {
        "seconds from {case} until none of {orders:,} is open at the venue": at_the_venue,
        "  until the desk has heard of each": at_the_desk,
        "  cancels sent for each order": venue.cancels / orders,
        "  status requests sent for each order": (venue.status_requests - questions) / orders,
    }


def _poll(router: Router, what: str, condition: Callable[[], bool]) -> None:
    deadline = perf_counter() + PATIENCE_SECONDS
    while not _call(router, condition):
        if perf_counter() > deadline:
            raise RunFailedError(f"waited {PATIENCE_SECONDS} s for {what}")
        router.driver.network.idle(_POLL_SECONDS)


def _call(router: Router, request: Callable[[], T]) -> T:
    """On another thread, so that the venue and the desk go on reading while the engine's API answers."""
    with ThreadPoolExecutor(1) as thread:
        answer = thread.submit(request)
        while not answer.done():  # the client has a timeout
            router.driver.network.turn(_POLL_SECONDS / 10)
    try:
        return answer.result()
    except ApiError as error:
        raise RunFailedError(f"the engine's API failed: {error}") from error
