"""The one message of the protocol, and its codes."""

from decimal import Decimal
from enum import StrEnum

from msgspec import Struct

from fixengine.core.amounts import ZERO

EVERYTHING = Decimal(-1)  # as a size


class Entity(StrEnum):
    SIMULATION_EXECUTOR = "EX"
    TRADING_COCKPIT = "CO"
    SIMULATION_ENGINE = "EN"
    TRADING_ASSISTANT = "AS"


class MessageType(StrEnum):
    HEART_BEAT = "HBT"
    ORDER_AUTHORIZATION_REQUEST = "REQ"
    ORDER_AUTHORIZATION_RESPONSE = "RES"
    ORDER = "ORD"
    ORDER_UPDATE = "UPD"
    ORDER_CLOSE = "CLO"


class Creator(StrEnum):
    SIMULATION_ENGINE = "S"
    HUMAN_TRADER = "H"


class Owner(StrEnum):
    NODE = "N"
    TEAM = "T"
    USER = "U"


class Kind(StrEnum):
    MARKET = "M"
    LIMIT = "L"
    STOP = "S"


class Direction(StrEnum):
    SELL = "Sell"
    BUY = "Buy"


class Stage(StrEnum):
    """The protocol's `status`."""

    SIGNALED = "SIG"
    MANUAL_AUTHORIZED = "MAU"
    MANUAL_NOT_AUTHORIZED = "MNA"
    AUTO_AUTHORIZED = "AAU"
    AUTO_NOT_AUTHORIZED = "ANA"
    EXECUTING = "EXE"
    CANCELLED = "CAN"
    FILLED = "FIL"
    PARTIALLY_FILLED = "PRT"
    DISCARDED = "DIS"
    PLACED = "PLA"
    REJECTED = "REJ"
    UNDELIVERABLE = "UND"


class Outcome(StrEnum):
    STOP_LOSS = "SL"
    TAKE_PROFIT = "TP"


class Body(Struct, frozen=True, omit_defaults=True):
    """A message's `order`, in the order of its array. None is an empty code, and an amount of zero is unset."""

    id: int | str = 0
    creator: Creator | None = None
    date_time: int = 0
    owner: Owner | None = None
    exchange: str = ""
    market: str = ""
    margin_enabled: bool = False
    type: Kind | None = None
    rate: Decimal = ZERO
    stop: Decimal = ZERO
    take_profit: Decimal = ZERO
    direction: Direction | None = None
    size: Decimal = ZERO
    status: Stage | None = None
    size_filled: Decimal = ZERO
    exit_outcome: Outcome | None = None
    status_details: str = ""


class Message(Struct, frozen=True):
    id: int | str
    sender: Entity
    to: Entity
    type: MessageType
    date_time: int  # in milliseconds
    order: Body = Body()
