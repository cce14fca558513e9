"""`fixengine demo --serve`: the markets come to life, and two desks trade until Ctrl-C."""

import shlex
import time
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from itertools import count
from random import Random

from fixengine.cli.access import signer
from fixengine.cli.demo.stage import Stage
from fixengine.cli.options import CONFIG_VARIABLE
from fixengine.cli.simulators import WANDER_SECONDS
from fixengine.cli.terminal import print_heading, print_line
from fixengine.client import ApiError, Unreachable
from fixengine.core.amounts import plain
from fixengine.tokens import make_token

_TOKEN_SECONDS = 7 * 86_400
_PAUSE_SECONDS = 1.0
_MOST_RESTING = 8
_LOTS = {"BTC/USD": Decimal("0.1"), "ETH/USD": Decimal(2)}


def keep_trading(stage: Stage) -> None:
    for venue in stage.venues.values():
        for market in venue.settings.markets:
            venue.set_maker(market.symbol, replace(market.maker, wander_interval_seconds=WANDER_SECONDS))
    random = Random()
    with suppress(KeyboardInterrupt):
        print_heading("Two desks now trade, until Ctrl-C. Open the blotter:")
        print_line(f"{stage.api.url}/#token={make_token(*signer(stage.config, None), _TOKEN_SECONDS)}")
        print_heading("Or try the commands, in another terminal:")
        print_line(f"export {CONFIG_VARIABLE}={shlex.quote(str(stage.config_file))}")
        print_line("fixengine orders; fixengine status A7; fixengine positions")
        for number in count(1):
            try:
                _trade(stage, random, f"B{number}")
            except Unreachable:
                raise
            except ApiError:
                pass  # a cancel came too late, as in any market
            stage.desk.catch_up()
            time.sleep(_PAUSE_SECONDS)


def _trade(stage: Stage, random: Random, cl_ord_id: str) -> None:
    """desk1 by FIX, or desk2 by the API. Each leans against its position, so that its balances last."""
    if stage.api.kills():
        return  # whoever tries the kill switch wants to see it go quiet
    ours = [order for order in stage.api.orders(status="open") if order.cl_ord_id.startswith("B")]
    if len(ours) > _MOST_RESTING:
        stage.api.cancel(ours[-1].order_id)
    client, instrument = random.choice(("desk1", "desk2")), random.choice(list(_LOTS))
    held = sum(row.position for row in stage.api.positions(client) if row.instrument == instrument)
    side = "buy" if random.random() < (0.3 if held > 0 else 0.7) else "sell"
    quote = random.choice(stage.api.quotes(instrument))
    if quote.bid is None or quote.ask is None:
        return
    through = (quote.ask - quote.bid) * random.choice((-8, -5, -3, -2, 0, 1, 1, 2))
    price = quote.ask + through if side == "buy" else quote.bid - through
    quantity = _LOTS[instrument] * random.randint(1, 25)
    if client == "desk1":
        stage.desk.place(cl_ord_id, side, plain(quantity), instrument, plain(price))
    else:
        stage.api.place(instrument, side, quantity, price, cl_ord_id=cl_ord_id, client=client)
