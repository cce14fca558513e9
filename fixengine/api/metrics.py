"""Prometheus metrics. The engine's thread only adds to plain counts, and all else is done when they are scraped."""

import math
from bisect import bisect_left
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate

from fastapi import APIRouter, Request, Response
from prometheus_client import CollectorRegistry, ProcessCollector, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily, Metric
from prometheus_client.registry import Collector

from fixengine.api.context import Context
from fixengine.api.reading import sessions
from fixengine.api.routes import Api, SeesAll
from fixengine.core.denials import Reason
from fixengine.core.events import AnyEvent, CancelRejected, Execution, ExecutionKind
from fixengine.core.market import MarketData
from fixengine.core.times import SECOND
from fixengine.runtime import spool
from fixengine.runtime.fix_log import FIX_LOG_NAME
from fixengine.runtime.run import Run
from fixengine.schema import ApiError

router = APIRouter(tags=["monitoring"])

_TEXT_FORMAT = "text/plain; version=0.0.4; charset=utf-8"
_SCRAPE_SECONDS = 2.0
_BOUNDS_SECONDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2, 5, 10)
_BOUNDS = tuple(round(bound * SECOND) for bound in _BOUNDS_SECONDS)
_REMEMBERED_TURNS = 50_000
_NEW, _REJECTED = ExecutionKind.NEW, ExecutionKind.REJECTED


class _Durations:
    def __init__(self) -> None:
        self._counts = [0] * (len(_BOUNDS) + 1)
        self._sum = 0

    def add(self, duration: int) -> None:
        self._counts[bisect_left(_BOUNDS, duration)] += 1
        self._sum += duration

    def family(self, name: str, text: str) -> Metric:
        bounds = [*(str(float(bound)) for bound in _BOUNDS_SECONDS), "+Inf"]
        buckets = list(zip(bounds, accumulate(self._counts), strict=True))
        return HistogramMetricFamily(f"fixengine_{name}", text, buckets=buckets, sum_value=self._sum / SECOND)


class _Turns:
    """When each id was minted, by elapsed time. The id itself tells the wall clock's time, which can be stepped."""

    def __init__(self) -> None:
        self._last_ids: list[int] = []
        self._began: list[int] = []

    def add(self, last_id: int, began: int) -> None:
        self._last_ids.append(last_id)
        self._began.append(began)
        if len(self._began) > 2 * _REMEMBERED_TURNS:
            del self._last_ids[:_REMEMBERED_TURNS], self._began[:_REMEMBERED_TURNS]

    def age_of(self, id_: int) -> int:
        """At the latest turn. It is 0 also for an id from before the turns that are remembered."""
        turn = bisect_left(self._last_ids, id_)
        return self._began[-1] - self._began[turn] if 0 < turn < len(self._began) else 0


class Counts:
    """Since the process started. Every series begins at zero, or Prometheus would miss its first rise."""

    def __init__(self, clients: Sequence[str], turn_began: Callable[[], int]) -> None:
        self._turn_began = turn_began
        self._turns = _Turns()
        self._reports = Counter({(client, kind): 0 for client in clients for kind in ExecutionKind})
        self._refusals = Counter(
            {(request, reason): 0 for request in ("order", "cancel", "replace") for reason in Reason}
        )
        self._commits = _Durations()
        self._acknowledgements = _Durations()

    def on_turn(self, events: Sequence[AnyEvent], _: Sequence[MarketData], commit_time: int) -> None:
        if commit_time:
            self._commits.add(commit_time)
        if events:
            self._turns.add(events[-1].id, self._turn_began())
        for event in events:
            if type(event) is Execution:
                self._reports[event.client, event.kind] += 1
                # A held stop is accepted in the same turn, by no venue.
                if event.kind is _NEW and (age := self._turns.age_of(event.order_id)):
                    self._acknowledgements.add(age)
                elif event.kind is _REJECTED and event.reason is not None:
                    self._refusals["order", event.reason] += 1
            elif type(event) is CancelRejected:
                self._refusals["replace" if event.is_replace else "cancel", event.reason] += 1

    def families(self) -> Iterator[Metric]:
        reports = dict(self._reports)  # one step for the interpreter, so the engine cannot change it meanwhile
        outcomes = {_NEW: "accepted", _REJECTED: "rejected"}
        orders = [((client, outcomes[kind]), count) for (client, kind), count in reports.items() if kind in outcomes]
        yield _counter("orders", "Orders accepted or rejected.", ("client", "outcome"), orders)
        yield _counter("reports", "Execution reports, such as fills.", ("client", "kind"), list(reports.items()))
        refusals = list(dict(self._refusals).items())
        yield _counter("refusals", "Refused requests.", ("request", "reason"), refusals)
        yield self._acknowledgements.family("order_latency_seconds", "From taking an order to the venue's acceptance.")
        yield self._commits.family("commit_seconds", "Writing and syncing one batch.")


_Samples = Sequence[tuple[Sequence[str], float]]


def _counter(name: str, text: str, labels: Sequence[str], samples: _Samples) -> Metric:
    family = CounterMetricFamily(f"fixengine_{name}", text, labels=labels)
    for values, count in samples:
        family.add_metric([str(value) for value in values], count)
    return family


def _gauge(name: str, text: str, labels: Sequence[str], samples: _Samples) -> Metric:
    family = GaugeMetricFamily(f"fixengine_{name}", text, labels=labels)
    for values, level in samples:
        family.add_metric([str(value) for value in values], level)
    return family


def _levels(run: Run) -> list[Metric]:
    state, links = run.engine.core.state, sessions(run, None)
    venues = [session for session in links if session.kind == "venue"]
    accounts = state.ledger.accounts
    orders = [([name], len(accounts[name].exposures) if name in accounts else 0) for name in state.rules.clients]
    breaks = sum(known.resolved_at is None for known in state.breaks.values())
    # An adapter marks a lost feed with an empty book.
    ages = [
        (key, (state.steady - arrived_at) / SECOND if book.bids or book.asks else math.inf)
        for key, (book, arrived_at) in state.markets.books.items()
    ]
    return [
        _gauge("session_up", "1 if logged on.", ("kind", "name"), [((s.kind, s.name), s.up) for s in links]),
        _gauge("open_orders", "Orders that may still trade.", ["client"], orders),
        _gauge(
            "unknown_placements",
            "Placements that their venue is late in answering.",
            ["venue"],
            [([venue.name], venue.unknown_placements or 0) for venue in venues],
        ),
        _gauge("open_breaks", "Breaks that wait for an operator.", (), [((), breaks)]),
        _gauge("kills", "Kills in force.", (), [((), len(state.halts))]),
        _gauge("book_age_seconds", "Age of each book; +Inf if it is empty.", ("venue", "symbol"), ages),
    ]


def _health(api: Context, *, is_ready: bool) -> Iterator[Metric]:
    service = api.service
    frames = [([venue], service.bad_frames[venue]) for venue in api.config.venues]
    yield _gauge("ready", "1 if the engine is running and answers.", (), [((), is_ready)])
    yield _counter("faults", "Restarts after a store fault or an internal error.", (), [((), service.faults)])
    yield _counter("bad_frames", "Messages from a venue that could not be used.", ["venue"], frames)
    yield _counter("auth_failures", "HTTP requests with no valid token.", (), [((), api.authenticate.failures)])
    lines = [([name], spool.dropped_lines[name]) for name in (*spool.STREAMS, FIX_LOG_NAME)]
    yield _counter("log_lines_dropped", "Lines that a stalled or failing log did not take.", ["log"], lines)


class _Scrape(Collector):
    def __init__(self, families: list[Metric]) -> None:
        self._families = families

    def collect(self) -> list[Metric]:
        return self._families


@router.get("/metrics", responses={200: {"description": "In Prometheus's text format", "content": {"text/plain": {}}}})
async def metrics(_: SeesAll, api: Api, request: Request) -> Response:
    levels: list[Metric] = []
    with suppress(ApiError):
        levels = await api.inspect(_levels, _SCRAPE_SECONDS)
    registry = CollectorRegistry()
    registry.register(_Scrape([*_health(api, is_ready=bool(levels)), *levels, *request.app.state.counts.families()]))
    ProcessCollector(registry=registry)
    return Response(generate_latest(registry), media_type=_TEXT_FORMAT)
