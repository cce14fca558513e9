"""One client's signals and trades: what each of its messages does to them, and what it is told."""

import logging
from decimal import Decimal, localcontext

from msgspec.structs import replace

from bridges.superalgos import entries, outside, protection, stepping
from bridges.superalgos.codec import MAX_DETAILS_LENGTH, fingerprint
from bridges.superalgos.entries import Refused
from bridges.superalgos.messages import Body, Creator, Entity, Message, MessageType, Outcome, Stage
from bridges.superalgos.records import Records
from bridges.superalgos.trades import Signal, Trade, entry_names, excess_text, open_quantity
from fixengine.config.sections import SuperalgosConfig
from fixengine.core.amounts import EXACT, ZERO
from fixengine.core.changes import Changes
from fixengine.core.orders import Fill, FillKind, Order
from fixengine.core.rules import Instrument
from fixengine.core.times import MILLISECOND, SECOND
from fixengine.runtime.engine import Engine
from fixengine.runtime.logs import LimitedLog
from fixengine.store.errors import StoreFault, StoreRefused

log = logging.getLogger(__name__)

MAX_SIGNALS = 100  # that await a decision

_OURS = (Entity.SIMULATION_EXECUTOR, Entity.TRADING_ASSISTANT)
_ENTRIES = (MessageType.ORDER, MessageType.ORDER_AUTHORIZATION_REQUEST)
_YES = (Stage.MANUAL_AUTHORIZED, Stage.AUTO_AUTHORIZED)
_NO = (Stage.MANUAL_NOT_AUTHORIZED, Stage.AUTO_NOT_AUTHORIZED)
_MAX_LABEL_LENGTH = 256


class Discarded(Refused):
    """It is well formed, but the state of the trade leaves no room for it."""


class Book:
    """It lives on the engine's thread, and only as long as the engine's run."""

    def __init__(self, client: str, settings: SuperalgosConfig, engine: Engine) -> None:
        self.client = client
        self.records = Records(client, engine.store.saved)
        self.due = dict.fromkeys(self.records.trades, 0)  # when to step which trade, by the core's steady clock
        self.is_changed = False
        self._settings = settings
        self._engine, self._state = engine, engine.core.state
        self._complaints = LimitedLog(log)
        self._unprotected_since: dict[str, int] = {}
        for key, trade in self.records.ended.items():
            if stepping.break_mark(trade, self._state) is not None:  # the last run stopped before it could clear it
                self.due[key] = 0

    def receive(self, message: Message) -> None:
        key, is_entry = fingerprint(self.client, message), message.type in _ENTRIES
        seen = self.records.seen_entries if is_entry else self.records.seen_others
        if key in seen or (is_entry and self._was_placed(message.order, key)):
            return
        seen.add(key)
        self.is_changed = True
        try:
            with localcontext(EXACT):
                self._dispatch(message, key)
        except Refused as error:
            self._refuse(message.sender, message.order, error)

    def decide(self, signal: Signal, stage: Stage, by: str, reason: str = "") -> Refused | None:
        """Returns why an authorised signal was not carried out, if it was not."""
        self.records.signals.pop(signal.key, None)
        answer = replace(signal.order, status=stage, status_details=reason)
        self._say(signal.sender, MessageType.ORDER_AUTHORIZATION_RESPONSE, answer)
        log.info("signal %s of %s: %s by %s", signal.key, self.client, stage, by)
        try:
            with localcontext(EXACT):
                if stage in _YES:
                    self._start(signal, by, reason)
        except Refused as error:
            self._refuse(signal.sender, signal.order, error)
            return error
        return None

    def expire_signals(self) -> None:
        now = self._engine.clock.now()
        for signal in [signal for signal in self.records.signals.values() if signal.expires_at <= now]:
            waited = (signal.expires_at - signal.received_at) / SECOND
            self.decide(signal, Stage.AUTO_NOT_AUTHORIZED, "expiry", f"no one decided within {waited:g} s")

    def advance(self, changes: Changes) -> None:
        """Step the trades that are due. What they become is committed with `changes`, and their commands after."""
        now = self._state.steady
        for key in [key for key, at in self.due.items() if at <= now]:
            del self.due[key]
            if (trade := self.records.trades.get(key) or self.records.ended.get(key)) is not None:
                self._step(trade, changes, now)

    def on_fill(self, key: str, order: Order) -> None:
        if key not in self.records.trades and key not in self.records.ended:
            text = f"a late fill or bust of order {order.cl_ord_id} has changed the position of a Superalgos trade"
            self._engine.submit(protection.alarm(order.id, f"{text} that the bridge no longer keeps", "forgotten"))

    def on_other_fill(self, order: Order, fill: Fill, changes: Changes) -> None:
        """Of an order of this client that belongs to no trade."""
        trades = [*self.records.ended.values(), *self.records.trades.values()]
        if fill.kind is not FillKind.TRADE:
            for alarm in outside.amended(order, fill, trades):
                self._engine.submit(alarm)
            return

        def open_of(trade: Trade) -> Decimal:
            if trade.key not in self.due:  # none of its orders has changed, so the store need not be read
                return trade.told_open
            facts = stepping.facts_of(trade, self._state, changes, self._engine.store.recall, self._state.steady)
            return open_quantity(trade, facts)

        with localcontext(EXACT):
            position = self._state.ledger.accounts[self.client].reducible(order.instrument, order.terms.side)
            for trade, doubt in outside.closed_by(order, fill, trades, position, open_of):
                self._put(trade)
                if doubt is not None:
                    self._engine.submit(doubt)

    def unread(self, after: int | None) -> list[Message]:
        """With None, what a new connection may have missed, and the question about each signal that still waits."""
        records = self.records
        if after is not None:
            count = min(records.outbox.count - after, len(records.outbox.items))
            return [records.outbox.items[-back] for back in range(count, 0, -1)]
        messages = [
            message
            for message in records.outbox.items
            if int(message.id) > records.delivered.get(message.to, 0)
            and message.type is not MessageType.ORDER_AUTHORIZATION_REQUEST
        ]
        return sorted([*messages, *map(_question, records.signals.values())], key=lambda message: message.id)

    def confirm(self, component: Entity, through: int) -> None:
        if through > self.records.delivered.get(component, 0):
            self.records.delivered[component], self.is_changed = through, True

    def _step(self, trade: Trade, changes: Changes, now: int) -> None:
        since = self._unprotected_since.pop(trade.key, None)
        try:
            facts = stepping.facts_of(trade, self._state, changes, self._engine.store.recall, now, since)
            step = stepping.step(trade, facts)
        except (StoreFault, StoreRefused):
            raise
        except Exception:  # one trade must not stop every desk
            log.exception("trade %s of %s is not being managed", trade.order.id, self.client)
            self.due[trade.key] = now + 5 * SECOND
            if trade.entry_id:
                text = f"Superalgos trade {trade.order.id} in {trade.instrument} is not being managed; see the log"
                self._engine.submit(protection.alarm(trade.entry_id, text, "fault"))
            return
        if step.unprotected_since is not None:
            self._unprotected_since[trade.key] = step.unprotected_since
        self.records.put(step.trade, step.under_way)
        self.is_changed = True
        if step.again_at is not None:
            self.due[trade.key] = step.again_at
        for kind, body in step.notices:
            self._say(trade.sender, kind, body)
        for problem in step.problems:
            self._complaints.warning("trade %s of %s in %s: %s", trade.order.id, self.client, trade.instrument, problem)
        for command in step.commands:
            self._engine.submit(command)

    def _dispatch(self, message: Message, key: str) -> None:
        rules = self._state.rules.clients[self.client]
        if not rules.may_trade:
            raise Refused(f"{self.client} may not send orders")
        if message.to not in _OURS and message.type is not MessageType.ORDER_AUTHORIZATION_REQUEST:
            raise Refused(f"the message is for {message.to}, and this is EX and AS")
        self.expire_signals()
        if message.type in _ENTRIES:
            self._on_entry(message, key)
        elif message.type is MessageType.ORDER_AUTHORIZATION_RESPONSE:
            self._on_response(message)
        elif (signal := self._signal_named(message.order)) is not None:
            self._change_signal(signal, message)
        else:
            self._change_trade(self._trade_named(message.order), message)

    def _on_entry(self, message: Message, key: str) -> None:
        asked, now = message.order, self._engine.clock.now()
        if asked.status not in (None, Stage.SIGNALED, *_YES):
            raise Refused(f"an order with the status {asked.status} is not a new entry")
        instrument = self._instrument(asked.market)
        order = entries.checked(asked, self.client, instrument, self._state)
        signal = Signal(key, self.client, message.sender, order, instrument.name, now)
        self._check_no_trade_in(instrument.name)
        if self._signal_named(order) is not None:
            raise Discarded(f"a signal with the id {order.id} already awaits a decision")
        if order.creator is Creator.HUMAN_TRADER and message.type is MessageType.ORDER:
            self._start(signal)
        elif self._settings.autopilot != "ask":
            stage = Stage.AUTO_AUTHORIZED if self._settings.autopilot == "authorize" else Stage.AUTO_NOT_AUTHORIZED
            self.decide(signal, stage, "autopilot", f"the autopilot is set to {self._settings.autopilot}")
        elif len(self.records.signals) >= MAX_SIGNALS:
            raise Discarded(f"{MAX_SIGNALS} signals already await a decision")
        else:
            self._ask(replace(signal, expires_at=now + round(self._settings.signal_lifetime_seconds * SECOND)))

    def _on_response(self, message: Message) -> None:
        answer = message.order
        if message.sender is not Entity.TRADING_COCKPIT or answer.status not in (*_YES, *_NO):
            raise Refused("a RES comes from CO, with the status MAU, MNA, AAU or ANA")
        if (signal := self._signal_named(answer)) is None:
            raise Discarded(f"no signal with the id {answer.id} awaits a decision")
        self.decide(signal, answer.status, f"{self.client}'s cockpit", answer.status_details)

    def _change_signal(self, signal: Signal, message: Message) -> None:
        if message.type is MessageType.ORDER_CLOSE or message.order.status is Stage.CANCELLED:
            del self.records.signals[signal.key]
            body = replace(signal.order, status=Stage.CANCELLED, status_details="it was withdrawn before a decision")
            self._say(signal.sender, MessageType.ORDER_UPDATE, body)
            return
        order = entries.with_levels(signal.order, message.order, self._instrument(signal.instrument), self._state)
        if order != signal.order:
            self._ask(replace(signal, order=order))

    def _change_trade(self, trade: Trade, message: Message) -> None:
        asked, entry = message.order, self._state.orders.get(trade.entry_id)
        is_entering = (entry is not None and entry.is_open) or trade.told_stage is None
        if not is_entering and trade.told_excess:
            raise Discarded(f"trade {asked.id} has ended; {excess_text(trade, trade.told_excess)}")
        if not is_entering and trade.told_open < trade.step:
            raise Discarded(f"trade {asked.id} has ended, and nothing of it is open")
        if trade.key in self.records.ended:
            self._check_no_trade_in(trade.instrument)
        if asked.status is Stage.CANCELLED and message.type is MessageType.ORDER_UPDATE:
            unprotected = replace(trade, order=replace(trade.order, stop=ZERO, take_profit=ZERO), closing_since=0)
            if not is_entering and not trade.exit:
                body = replace(unprotected.order, status=Stage.CANCELLED, size_filled=trade.told_entered)
                self._say(trade.sender, message.type, replace(body, status_details="the position stays, with no exit"))
            trade = (
                replace(trade, entry_unwanted=True) if is_entering else replace(unprotected, exit_was_withdrawn=True)
            )
        # A closing that waits leaves the exit in place, so the levels still matter.
        elif trade.closing_since and (message.type is MessageType.ORDER_CLOSE or not trade.told_problem):
            raise Discarded(f"trade {asked.id} is already being closed")
        elif message.type is MessageType.ORDER_CLOSE:
            trade = replace(_asked_anew(trade), closing_since=self._state.steady, outcome=asked.exit_outcome)
        else:
            order = entries.with_levels(trade.order, asked, self._instrument(trade.instrument), self._state)
            if order.take_profit or not trade.exit:  # otherwise the exit's cancel is the answer
                self._tell_of_removal(trade, order)
            if order != trade.order:
                trade = replace(_asked_anew(trade), order=order)
        self._put(trade)

    def _tell_of_removal(self, trade: Trade, order: Body) -> None:
        if trade.order.stop and not order.stop:  # JSON has null for a stop that is NaN
            level, text = Outcome.STOP_LOSS, "the stop is removed, since the UPD has no stop"
        elif trade.order.take_profit and not (order.take_profit or order.stop):
            level, text = Outcome.TAKE_PROFIT, "the take profit is removed, since the UPD has no levels"
        else:
            return
        body = replace(order, status=Stage.CANCELLED, exit_outcome=level, status_details=text)
        self._say(trade.sender, MessageType.ORDER_UPDATE, body)

    def _start(self, signal: Signal, by: str = "", reason: str = "") -> None:
        self._check_no_trade_in(signal.instrument)
        if self.client not in self._state.rules.clients:
            raise Refused(f"{self.client} is no longer configured")
        instrument, now = self._instrument(signal.instrument), self._engine.clock.now()
        terms = entries.terms_of(signal.order, self.client, instrument, self._state)
        whose = signal.key, self.client, signal.sender
        self._put(
            Trade(*whose, signal.order, instrument.name, terms, instrument.step, now, by, reason[:_MAX_LABEL_LENGTH])
        )

    def _put(self, trade: Trade) -> None:
        self.records.put(trade)
        self.due[trade.key] = 0

    def _ask(self, signal: Signal) -> None:
        signal = self.records.signals[signal.key] = replace(signal, request_id=self.records.outbox.count + 1)
        self.records.outbox.add(_question(signal))

    def _was_placed(self, order: Body, key: str) -> bool:
        """The store remembers an entry for longer than the fingerprints do."""
        found = stepping.find(self.client, entry_names(order, key), self._state, Changes(), self._engine.store.recall)
        return any(stepping.trade_of(known) == key for known in found.values())

    def _check_no_trade_in(self, instrument: str) -> None:
        for trade in self.records.trades.values():
            if trade.instrument.upper() == instrument.upper():
                raise Discarded(f"trade {trade.order.id} is under way in {instrument}")

    def _instrument(self, market: str) -> Instrument:
        if (instrument := self._state.instrument(market)) is None:
            raise Refused(f"market {market!r} is not a configured instrument")
        return instrument

    def _names(self, order: Body, known: Signal | Trade) -> bool:
        if str(order.id) != str(known.order.id):
            return False
        instrument = self._state.instrument(order.market)
        return order.market in ("", known.order.market) or (
            instrument is not None and instrument.name.upper() == known.instrument.upper()
        )

    def _signal_named(self, order: Body) -> Signal | None:
        found = [signal for signal in self.records.signals.values() if self._names(order, signal)]
        if len(found) > 1:
            raise Refused(f"signals in several markets have the id {order.id}, so name the market")
        return found[0] if found else None

    def _trade_named(self, order: Body) -> Trade:
        under_way = [trade for trade in self.records.trades.values() if self._names(order, trade)]
        if len({trade.instrument for trade in under_way}) > 1:
            raise Refused(f"trades in several markets have the id {order.id}, so name the market")
        if not (found := under_way or [trade for trade in self.records.ended.values() if self._names(order, trade)]):
            raise Discarded(
                f"there is no trade with the id {order.id}" + (f" in {order.market}" if order.market else "")
            )
        return max(found, key=lambda trade: trade.started_at)

    def _refuse(self, to: Entity, order: Body, error: Refused) -> None:
        stage = Stage.DISCARDED if isinstance(error, Discarded) else Stage.REJECTED
        self._say(
            to, MessageType.ORDER_UPDATE, replace(order, status=stage, exit_outcome=None, status_details=str(error))
        )

    def _say(self, to: Entity, kind: MessageType, order: Body) -> None:
        outbox, now = self.records.outbox, self._engine.clock.now() // MILLISECOND
        order = replace(order, status_details=order.status_details[:MAX_DETAILS_LENGTH])
        outbox.add(Message(outbox.count + 1, Entity.SIMULATION_EXECUTOR, to, kind, now, order))
        self.is_changed = True


def _asked_anew(trade: Trade) -> Trade:
    """A new request is tried at once, and the client hears if it fails."""
    return replace(trade, retry_at=0, told_problem="")


def _question(signal: Signal) -> Message:
    route = Entity.SIMULATION_EXECUTOR, Entity.TRADING_COCKPIT, MessageType.ORDER_AUTHORIZATION_REQUEST
    order = replace(signal.order, status=Stage.SIGNALED)
    return Message(signal.request_id, *route, signal.received_at // MILLISECOND, order)
