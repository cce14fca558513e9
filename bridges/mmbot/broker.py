"""Hands each request to its command, with the account that it is for."""

import re
import time
from collections.abc import Callable
from pathlib import Path

from bridges.mmbot import admin, page, trading
from bridges.mmbot.account import Account
from bridges.mmbot.arguments import read
from bridges.mmbot.conversation import log
from bridges.mmbot.link import explain
from bridges.mmbot.wire import NOTHING, Refusal, Request, as_request
from fixengine.client import ApiError

COMMANDS: dict[str, Callable[[Account, object], object]] = {
    "getBrokerInfo": admin.get_broker_info,
    "getApiKeyFields": admin.get_api_key_fields,
    "setApiKey": admin.set_api_key,
    "getSettings": admin.get_settings,
    "setSettings": admin.set_settings,
    "restoreSettings": admin.restore_settings,
    "testCall": admin.test_call,
    "fetchPage": page.fetch_page,
    "reset": trading.reset,
    "getAllPairs": trading.get_all_pairs,
    "getMarkets": trading.get_markets,
    "getInfo": trading.get_info,
    "getFees": trading.get_fees,
    "getTicker": trading.get_ticker,
    "areMinuteDataAvailable": trading.are_minute_data_available,
    "downloadMinuteData": trading.download_minute_data,
    "getWallet": trading.get_wallet,
    "getBalance": trading.get_balance,
    "getOpenOrders": trading.get_open_orders,
    "getOpenorders": trading.get_open_orders,  # as the protocol document spells it
    "syncTrades": trading.sync_trades,
    "placeOrder": trading.place_order,
    "getTradingStatus": trading.get_trading_status,
    "getMarketStatus": trading.get_trading_status,
    "placeOrders": trading.place_orders,
}

_SUBACCOUNT_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")  # it becomes part of a file's name
_SIMULATOR = "__simulator__"  # MMBot's own, which has no key and wants only market data
_CONNECTED_SUBACCOUNTS = 100


class Broker:
    def __init__(self, key_file: str | None) -> None:
        self._key_file = key_file
        self._main = Account(None if key_file is None else Path(key_file))
        self._subaccounts: dict[str, Account] = {}  # the least recently used first
        self._debugging = False

    def answer(self, request: Request) -> object:
        account, whose = self._main, ""
        if request.command == "subaccount":
            match request.argument:
                case [str(name), str(), *_] as wrapped if len(wrapped) <= 3:
                    account, whose, request = self._subaccount(name), f" for {name}", as_request(wrapped[1:])
                case _:
                    raise Refusal('subaccount takes ["id", "command"] or ["id", "command", argument]')
        if request.command == "enableDebug":
            self._debugging = read(request.argument, bool)
            return NOTHING
        if (command := COMMANDS.get(request.command)) is None:
            raise Refusal(f"the command {request.command[:24]!r} is not supported{whose}")
        began, outcome = time.monotonic(), "failed"
        try:
            result = command(account, request.argument)
            outcome = "done"
        except ApiError as error:
            raise Refusal(explain(error)) from None
        finally:
            if self._debugging:
                log(f"{request.command}{whose}: {outcome} in {time.monotonic() - began:.3f} s")
        return result

    def _subaccount(self, name: str) -> Account:
        if not _SUBACCOUNT_ID.fullmatch(name):
            raise Refusal("a subaccount's id is 1 to 64 letters, digits, hyphens and underscores")
        if (account := self._subaccounts.pop(name, None)) is None:
            key_file = None if self._key_file is None else Path(f"{self._key_file}-{name}")
            account = Account(key_file, market_data_from=self._main if name == _SIMULATOR else None)
        if len(self._subaccounts) >= _CONNECTED_SUBACCOUNTS:
            self._subaccounts.pop(next(iter(self._subaccounts))).close()
        self._subaccounts[name] = account
        return account
