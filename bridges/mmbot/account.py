"""MMBot's main account or one of its subaccounts: a key file, and so one of the engine's clients."""

from pathlib import Path

from bridges.mmbot import files
from bridges.mmbot.files import Key, Settings
from bridges.mmbot.link import Link
from bridges.mmbot.markets import Markets
from bridges.mmbot.orders import Orders
from bridges.mmbot.wire import Refusal

_SET_THE_KEY = "set the API key on MMBot's admin page: the engine's url, and a client and secret from fixengine.yaml"


class Account:
    def __init__(self, key_file: Path | None, *, market_data_from: "Account | None" = None) -> None:
        self._key_file = key_file
        self._market_data_from = market_data_from
        self._connected: tuple[Link, Orders] | None = None
        self.cycling: set[str] = set()  # the markets whose open orders have been read, but not yet their fills

    @property
    def key_file(self) -> Path:
        if self._key_file is None:
            raise Refusal("the line in brokers.conf must name one key file: fixengine-mmbot ../secure_data/fixengine")
        return self._key_file

    @property
    def settings_file(self) -> Path:
        return Path(f"{self.key_file}.settings")

    def saved_key(self) -> Key | None:
        return files.load(self.key_file, Key, _SET_THE_KEY)

    def saved_settings(self) -> Settings | None:
        return files.load(self.settings_file, Settings, "save the broker's settings again")

    def link(self) -> Link:
        return self._connect()[0]

    def orders(self) -> Orders:
        return self._connect()[1]

    def markets(self) -> Markets:
        if self._market_data_from is not None:
            return self._market_data_from.markets()
        return Markets(self.link(), self.saved_settings() or Settings())

    def reset(self) -> None:
        if self._market_data_from is not None:
            self._market_data_from.reset()
        if self._connected is not None:
            self._connected[0].reset()

    def close(self) -> None:
        if self._connected is not None:
            self._connected[0].api.close()
        self._connected = None

    def _connect(self) -> tuple[Link, Orders]:
        """The file is read each time, so that a change to it needs no restart."""
        key = self.saved_key()
        if self._connected is not None and self._connected[0].key != key:
            self.close()
        if key is None:
            raise Refusal(f"there is no API key yet; {_SET_THE_KEY}")
        if self._connected is None:
            link = Link(key)
            self._connected = link, Orders(link)
        return self._connected
