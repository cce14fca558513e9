"""The commands that a trader sends: the v1 calls, which every MMBot release trades through, and the v2 calls."""

import secrets
from collections.abc import Callable

from msgspec import to_builtins

from bridges.mmbot import arguments, markets
from bridges.mmbot.account import Account
from bridges.mmbot.arguments import Instance, read, read_bulk, read_name
from bridges.mmbot.link import balance_of, explain
from bridges.mmbot.orders import Overtaken, Wish, signed_leaves, tag_of
from bridges.mmbot.trades import next_cursor, trades_between
from bridges.mmbot.wire import NOTHING, Refusal
from fixengine.client import ApiError
from fixengine.core.amounts import MAX_DIGITS, ZERO
from fixengine.schema import Instrument

_INSTANCE_TAGS = range(2**32, 2**52)  # above every v1 tag, and exact as a double


def reset(account: Account, _: object) -> object:
    account.reset()
    return NOTHING


def get_all_pairs(account: Account, _: object) -> list[str]:
    return [market.instrument for market in account.markets().all()]


def get_markets(account: Account, _: object) -> object:
    return {"Spot": {pair: pair for pair in get_all_pairs(account, None)}}


def get_info(account: Account, argument: object) -> object:
    market = _market(account, argument)
    return account.markets().info(market)


def get_fees(account: Account, argument: object) -> object:
    return markets.fee_rate(_market(account, argument))


def get_ticker(account: Account, argument: object) -> object:
    market = _market(account, argument)
    return account.markets().ticker(market)


def are_minute_data_available(account: Account, argument: object) -> bool:
    asset, currency = read(argument, tuple[arguments.Name, arguments.Name])
    return bool(account.markets().candles(asset, currency))


def download_minute_data(account: Account, argument: object) -> object:
    query = read(argument, arguments.MinutesQuery)
    return markets.minute_data(account.markets().candles(query.asset, query.currency), query)


def get_wallet(account: Account, _: object) -> object:
    return {markets.WALLET: {each.asset: each.total for each in account.link().moment().balances}}


def get_balance(account: Account, argument: object) -> object:
    query = read(argument, arguments.BalanceQuery)
    return account.link().balance(_market(account, query.pair) if query.pair else None, query.symbol)


def get_open_orders(account: Account, argument: object) -> object:
    market = _market(account, argument)
    orders = account.orders().listed(market)
    account.cycling.add(market.instrument)
    return [
        {"id": order.order_id, "clientOrderId": tag_of(order), "size": signed_leaves(order), "price": order.price}
        for order in orders
    ]


def sync_trades(account: Account, argument: object) -> object:
    query = read(argument, arguments.TradesQuery)
    cursor = None if query.last_id is None else _cursor(query.last_id)
    market, link = _market(account, query.pair), account.link()
    moment = link.moment()
    trades = [] if cursor is None else trades_between(link, market, cursor, moment)
    link.owe_balances(market, moment if market.instrument in account.cycling else None)
    account.cycling.discard(market.instrument)
    return {"lastId": next_cursor(cursor, moment), "trades": trades}


def place_order(account: Account, argument: object) -> str | None:
    order = read(argument, arguments.OrderV1)
    least_left = order.replace_order_size or ZERO
    wish = Wish(order.size, order.price, order.client_order_id, order.replace_order_id, least_left)
    try:
        return _carry_out(account, _market(account, order.pair), wish)
    except Overtaken:
        return None


def get_trading_status(account: Account, argument: object) -> object:
    query = read(argument, arguments.StatusQuery)
    market, link = _market(account, query.pair), account.link()
    ticker = account.markets().ticker(market)
    link.move_on(market)  # this one call is a whole cycle's reading
    instance = query.instance or _new_instance(account, market)
    adopted, listed, moment = set(instance.adopted), account.orders().listed(market), link.moment()
    orders = [order for order in listed if tag_of(order) == int(instance.tag) or order.order_id in adopted]
    still_adopted = [order.order_id for order in orders if order.order_id in adopted]
    successor = to_builtins(Instance(instance.tag, next_cursor(instance.cursor, moment), still_adopted))
    return {
        "instance": successor,
        "inst": successor,  # where the only MMBot that sends this call looks for it
        "orders": [
            {
                "id": order.order_id,
                "client_id": tag_of(order),
                "size": signed_leaves(order),
                "price": order.price,
                "partial": bool(order.filled),
            }
            for order in orders
        ],
        "fills": trades_between(link, market, instance.cursor, moment),
        "ticker": ticker,
        "position": balance_of(moment, market.base),
        "balance": balance_of(moment, market.quote),
    }


def place_orders(account: Account, argument: object) -> object:
    if not (isinstance(argument, list) and argument and isinstance(argument[0], str)):
        return [list(_attempt(place_order, account, each)) for each in read_bulk(argument)]  # as MMBot 3 sends it
    bulk = read(argument, arguments.BulkV2)
    market = _market(account, bulk.pair)
    instance = bulk.instance or _new_instance(account, market)

    def place(account: Account, each: object) -> str | None:
        order = read(each, arguments.OrderV2)
        wish = Wish(order.size, order.price, int(instance.tag), order.id_replace, order.size_replace)
        return _carry_out(account, market, wish)

    outcomes = [_attempt(place, account, each) for each in bulk.orders]
    return [[order_id is not None if error is None else error for order_id, error in outcomes], to_builtins(instance)]


def _market(account: Account, pair: object) -> Instrument:
    name = read_name(pair)
    return account.markets().named(name)


def _cursor(last_id: object) -> str:
    text = str(last_id) if isinstance(last_id, str | int) else ""
    if not (text.isascii() and text.isdigit() and len(text) <= MAX_DIGITS):
        raise Refusal("lastId is not one that this broker gave; if the trader had another broker, create it anew")
    return text


def _carry_out(account: Account, market: Instrument, wish: Wish) -> str | None:
    return account.orders().carry_out(market, wish, account.markets().venue)


def _new_instance(account: Account, market: Instrument) -> Instance:
    """It takes over every open order, and none of the earlier fills."""
    adopted = [order.order_id for order in account.orders().listed(market)]
    return Instance(str(secrets.choice(_INSTANCE_TAGS)), account.link().moment().fill_cursor, adopted)


def _attempt(
    place: Callable[[Account, object], str | None], account: Account, order: object
) -> tuple[str | None, str | None]:
    """The new id and the error, so that one order's failure does not hide what became of the others."""
    try:
        return place(account, order), None
    except Refusal as refusal:
        return None, str(refusal)
    except ApiError as error:
        return None, explain(error)
