"""One key's connection to the engine, and what it holds still so that a cycle's answers agree."""

import os
import re
import time
from dataclasses import dataclass
from decimal import Decimal

from bridges.mmbot.files import Key
from bridges.mmbot.wire import Refusal
from fixengine.client import ApiError, Client, OutcomeUnknown, Unreachable
from fixengine.core.amounts import ZERO
from fixengine.schema import Account, Instrument

ANSWER_SECONDS = 15  # more than the engine takes to say that it is stuck
MOMENT_SECONDS = 30  # half a cycle

_SHORTEST_SECRET = 32
_URL = re.compile(r"(https?://[\w.:\[\]-]+|[\w.:\[\]-]+:[0-9]+)(/[!-~]*)?")


def explain(error: ApiError) -> str:
    """With what to do about it."""
    if isinstance(error, OutcomeUnknown):
        return "the engine did not answer, so the outcome is unknown; the open orders will show what it did"
    if isinstance(error, Unreachable) and "CERTIFICATE_VERIFY_FAILED" in error.message:
        return f"{error.message}. For a private certificate authority, set FIXENGINE_CA_FILE in MMBot's environment"
    if isinstance(error, Unreachable):
        return f"{error.message}. Start the engine with `fixengine run`, or correct the url in the API key"
    if error.code == "unauthorized":
        return (
            f"the engine refused the API key: {error.message}. Set the key to a client's name and secret from"
            " fixengine.yaml, and check that the two machines' clocks agree"
        )
    return error.message


def balance_of(account: Account, asset: str) -> Decimal:
    """All of it, with what open orders reserve."""
    return next((each.total for each in account.balances if each.asset.upper() == asset.upper()), ZERO)


def why_it_cannot_trade(account: Account) -> str:
    """With nothing to hold, MMBot's strategy fails with an error about the tick size, which would mislead."""
    if any(each.allotment is not None for each in account.balances):
        return ""
    return (
        f"{account.client} has no `balances` in fixengine.yaml, and MMBot trades only what it holds."
        " Give it some, such as `balances: {BTC: 1, USD: 50000}`, and restart the engine"
    )


def _check_secret(key: Key) -> None:
    from fixengine.tokens import check_secret  # PyJWT is slow to import, and MMBot's opening commands need none of it

    if not key.client or len(key.secret) < _SHORTEST_SECRET:
        raise Refusal(
            f"the API key needs a client and its secret, of {_SHORTEST_SECRET} characters or more, from fixengine.yaml"
        )
    try:
        check_secret(key.secret)
    except ValueError:
        raise Refusal("the secret looks like a key pair's; give the client's secret from fixengine.yaml") from None


@dataclass
class _Held:
    account: Account
    until: float


class Link:
    def __init__(self, key: Key) -> None:
        self.key, self.client = key, key.client
        _check_secret(key)
        # The URL is not quoted, since a secret may have been pasted into its field.
        bad_url = Refusal("the url in the API key must look like http://127.0.0.1:8080")
        if not _URL.fullmatch(key.url):
            raise bad_url
        ca_file = os.environ.get("FIXENGINE_CA_FILE") or None
        try:
            self.api = Client(
                key.url, client=key.client, secret=key.secret, ca_file=ca_file, timeout_seconds=ANSWER_SECONDS
            )
        except ValueError:
            raise bad_url from None
        except OSError as error:
            raise Refusal(f"FIXENGINE_CA_FILE names {ca_file}, which cannot be used: {error.strerror}") from None
        self._instruments: list[Instrument] | None = None
        self._moment: _Held | None = None
        self._owed: dict[tuple[str, str], _Held] = {}  # by instrument and asset

    def reset(self) -> None:
        self._instruments = self._moment = None

    def instruments(self) -> list[Instrument]:
        if self._instruments is None:
            self._instruments = self.api.instruments()
        return self._instruments

    def moment(self) -> Account:
        """The orders, balances and fill cursor, which stay as they are until a reset or an order."""
        if self._moment is None or self._moment.until < time.monotonic():
            self._moment = _Held(self.api.account(), time.monotonic() + MOMENT_SECONDS)
        return self._moment.account

    def move_on(self, market: Instrument) -> None:
        self._moment = None
        self.owe_balances(market, None)

    def owe_balances(self, market: Instrument, account: Account | None) -> None:
        """The admin page can reset between a cycle's fills and its balances, which must still match."""
        for asset in (market.base, market.quote):
            self._owed.pop((market.instrument, asset.upper()), None)
            if account is not None:
                self._owed[market.instrument, asset.upper()] = _Held(account, time.monotonic() + MOMENT_SECONDS)

    def balance(self, market: Instrument | None, asset: str) -> Decimal:
        owed = None if market is None else self._owed.pop((market.instrument, asset.upper()), None)
        account = owed.account if owed and owed.until >= time.monotonic() else self.moment()
        if not account.balances:  # the key was saved by hand, or the configuration has changed since
            raise Refusal(why_it_cannot_trade(account))
        return balance_of(account, asset)
