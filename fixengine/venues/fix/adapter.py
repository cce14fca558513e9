"""A standard FIX broker: a session for orders, and perhaps one for prices."""

import asyncio
from collections.abc import Callable, Sequence

from fixengine.core.instructions import Instruction
from fixengine.core.orders import TimeInForce
from fixengine.fix import tags
from fixengine.fix.cfg import InitiatorSettings
from fixengine.fix.tags import MsgType
from fixengine.venues.fix.dialect import Dialect
from fixengine.venues.fix.order_link import OrderLink
from fixengine.venues.fix.price_link import PriceLink
from fixengine.venues.fix.settings import Fees, FixSettings, Native, Recovery
from fixengine.venues.interface import Finding, VenueContext

# The messages that a word in a setting makes us send.
_ASKED_FOR_BY = {
    MsgType.ORDER_STATUS_REQUEST: ("recovery", Recovery.STATUS),
    MsgType.ORDER_MASS_STATUS_REQUEST: ("recovery", Recovery.MASS_STATUS),
    MsgType.ORDER_CANCEL_REPLACE_REQUEST: ("native", Native.AMEND),
}


class FixAdapter:
    def __init__(self, settings: FixSettings, context: VenueContext) -> None:
        self.capabilities = settings.capabilities
        orders, prices = settings.orders_file, settings.prices_file
        self._keeps_numbers = orders.keeps_numbers
        self._orders = OrderLink(orders, _dialect(settings, orders), context, self.capabilities)
        self._prices = prices and PriceLink(prices, _dialect(settings, prices), context, settings.market_data_depth)
        self._initiators = [link.initiator for link in (self._orders, self._prices) if link]
        for initiator in self._initiators:
            initiator.session.add_to_header(settings.tags.header)

    async def run(self) -> None:
        async with asyncio.TaskGroup() as tasks:
            tasks.create_task(self._orders.initiator.run())
            if self._prices:
                tasks.create_task(self._prices.run())

    def send(self, instructions: Sequence[Instruction], in_time: Callable[[], bool]) -> None:
        self._orders.send(instructions, in_time)

    async def log_out(self) -> None:
        await asyncio.gather(*(initiator.log_out() for initiator in self._initiators))

    async def check(self) -> list[Finding]:
        return await self._orders.initiator.check() + (await self._prices.check() if self._prices else [])

    def reset_session(self, next_in: int | None, next_out: int | None) -> bool:
        if self._keeps_numbers:
            self._orders.initiator.reset_numbers(next_in, next_out)
        return self._keeps_numbers

    def leave_reports_unread(self) -> None:
        self._orders.initiator.leave_reports_unread()


def _dialect(settings: FixSettings, file: InitiatorSettings) -> Dialect:
    """The configuration's credentials come first for orders. A file for prices may have its own."""
    password = settings.password.get_secret_value() if settings.password else None
    ours = {tag: value for tag, value in ((tags.USERNAME, settings.username), (tags.PASSWORD, password)) if value}
    is_for_orders, extra = file is settings.orders_file, settings.tags
    return Dialect(
        account=settings.account,
        credentials=file.credentials | ours | extra.logon if is_for_orders else ours | file.credentials,
        resting=TimeInForce(settings.time_in_force),
        fees_are_running=settings.fees is Fees.RUNNING,
        extra_tags={
            MsgType.NEW_ORDER_SINGLE: extra.order,
            MsgType.ORDER_CANCEL_REPLACE_REQUEST: extra.order,
            MsgType.ORDER_CANCEL_REQUEST: extra.cancel,
        },
        advice_if_unsupported={
            kind: f"remove {word} from `{setting}`"
            for kind, (setting, word) in _ASKED_FOR_BY.items()
            if word in settings.recovery or word in settings.native
        },
    )
