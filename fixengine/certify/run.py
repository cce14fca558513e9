"""One certification: the refusals that come first, the steps, and the clearing up that follows whatever happens."""

import asyncio
import signal
from collections.abc import Awaitable, Callable, Iterator
from contextlib import contextmanager, suppress

from fixengine.certify.bench import Bench
from fixengine.certify.evidence import Evidence
from fixengine.certify.results import Certificate, NotTried, Outcome, Result, Verdict, failed
from fixengine.certify.steps import CLOSING, OPENING, TRADING
from fixengine.certify.steps.step import Step
from fixengine.certify.terms import BadTerms, Request
from fixengine.certify.traits import secrets_of
from fixengine.core.amounts import plain
from fixengine.core.changes import Recovered
from fixengine.core.commands import Scope
from fixengine.runtime.visit import Visit
from fixengine.venues.interface import VenueSettings

_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


def obstacle(stored: Recovered, request: Request) -> str:
    """Why the venue must be left alone, if it must."""
    covering = {(Scope.VENUE, request.venue.upper()), (Scope.INSTRUMENT, request.instrument.name.upper())}
    for halt in stored.halts:
        if halt.scope is Scope.ALL or (halt.scope, halt.name.upper()) in covering:
            scope = "all trading" if halt.scope is Scope.ALL else f"{halt.scope} {halt.name}"
            return f"a kill of {scope} is in force, so nothing is placed: `fixengine resume` lifts it"
    for order in stored.orders:
        if any(placement.venue == request.venue and placement.is_tracked for placement in order.placements):
            return (
                f"{order.client}'s order {order.cl_ord_id} may be open at {request.venue}, and the engine would miss"
                " its reports. Run the engine until its orders there have ended"
            )
    return ""


class Certification:
    """Create it on the event loop. `tell` must not raise; `ask` returns only on a yes."""

    def __init__(
        self,
        visit: Visit,
        request: Request,
        settings: VenueSettings,
        tell: Callable[[str], None],
        ask: Callable[[str], Awaitable[None]],
    ) -> None:
        self._request, self._tell, self._ask = request, tell, ask
        self._evidence = Evidence(request.venue, secrets_of(settings))
        self._bench = Bench(visit, request, settings, self._evidence, tell)
        self._outcomes: dict[str, Outcome] = {}
        self._stopped_because = ""
        self._is_interrupted = False

    async def run(self) -> Certificate:
        """It raises only while nothing has been placed."""
        trying = asyncio.create_task(self._try_all())
        with self._evidence.listening(), self._taking_signals(trying):
            await asyncio.wait([trying])
            for step in CLOSING:
                await self._try(step)
            self._evidence.step = ""
            with suppress(Exception):  # the findings matter more than a Logout
                await self._bench.link.log_out()
        if not trying.cancelled():
            trying.result()
        return self._certificate()

    async def _try_all(self) -> None:
        bench = self._bench
        for step in (*OPENING, *TRADING):
            if step is TRADING[0]:
                await self._ask(self._plan())
            if step is not OPENING[0] and not bench.link.is_up and not await bench.until_up():
                self._stopped_because = f"the link is down: {bench.link.down_because}"
                self._outcomes[step.name] = failed(self._stopped_because)
            else:
                await self._try(step)
            if "logon" not in bench.proven:
                self._stopped_because = "there was no logon"
            if self._stopped_because:
                return

    async def _try(self, step: Step) -> None:
        self._evidence.step = step.name
        try:
            outcome = await step.run(self._bench)
        except (NotTried, BadTerms) as why:
            outcome = Outcome(Verdict.NOT_TRIED, str(why))
        except Exception as error:
            outcome = failed(f"an error ended this step: {type(error).__name__}: {error}"[:500])
            self._stopped_because = f"an error ended the step {step.name}"
        self._outcomes[step.name] = outcome
        if outcome.verdict is Verdict.HELD:
            self._bench.proven.add(step.name)

    def _plan(self) -> str:
        request, terms = self._request, self._bench.terms
        terms.check()
        order = f"{plain(request.quantity)} {request.instrument.name}"
        text = f"This places real orders at {request.venue}, one at a time, and cancels them: buy {order}"
        text += f" at {plain(terms.far_price())}. "
        if terms.market is None:
            text += "There is no book, so only you can tell that this is far under the market."
        else:
            text += f"The market is at {plain(terms.market)}."
        if request.fill:
            text += f" Then it BUYS {order} at up to {plain(terms.taking_price())}, and does not sell it again."
        return text

    @contextmanager
    def _taking_signals(self, trying: asyncio.Task[None]) -> Iterator[None]:
        def interrupt() -> None:
            if not self._is_interrupted:
                trying.cancel()
            self._is_interrupted, self._stopped_because = True, "it was interrupted"
            self._tell("Interrupted. Cancelling any open order first; please wait.")

        loop = asyncio.get_running_loop()
        before = {number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(interrupt)) for number in _SIGNALS}
        try:
            yield
        finally:
            for number, handler in before.items():
                # One more Ctrl-C must not hide which orders are left.
                signal.signal(number, signal.SIG_IGN if self._is_interrupted else handler)

    def _certificate(self) -> Certificate:
        request, orders, evidence = self._request, self._bench.orders, self._evidence
        results = []
        for step in (*OPENING, *TRADING, *CLOSING):
            verdict, text, advice = self._outcomes.get(step.name, Outcome(Verdict.NOT_TRIED, self._stopped_because))
            text = evidence.masked(text)
            results.append(Result(step.name, step.assumption, verdict, text, advice, evidence.of(step.name)))
        is_ok = not self._is_interrupted and all(result.verdict is not Verdict.FAILED for result in results)
        fills, left = [order.line for order in orders.placed if order.filled], [order.line for order in orders.open]
        return Certificate(request.venue, request.instrument.name, is_ok, self._is_interrupted, results, fills, left)
