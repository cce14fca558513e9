"""The shapes of MMBot's arguments. Fields that are not named here are ignored."""

from decimal import Decimal
from typing import Annotated, Any, TypeVar, cast

import msgspec
from msgspec import Meta, Struct

from bridges.mmbot.wire import NOTHING, Refusal
from fixengine.core.amounts import MAX_DIGITS

MAX_BULK_ORDERS = 100

T = TypeVar("T")

Name = Annotated[str, Meta(max_length=64)]
Whole = Annotated[int, Meta(ge=0, lt=10**MAX_DIGITS)]
Id = Annotated[str, Meta(pattern=rf"^[0-9]{{1,{MAX_DIGITS}}}\Z")]  # of an order, a fill or an instance
Bulk = Annotated[list[Any], Meta(max_length=MAX_BULK_ORDERS)]  # each is read, and may fail, by itself


class Number(Decimal):
    """A JSON number. A plain `Decimal` field would also take "NaN"."""

    __slots__ = ()


class BalanceQuery(Struct):
    symbol: Name
    pair: Name | None = None


class TradesQuery(Struct, rename="camel"):
    pair: Name
    last_id: Any = None


class MinutesQuery(Struct):
    asset: Name
    currency: Name
    time_from: Whole
    time_to: Whole


class PageQuery(Struct):
    method: str = "GET"
    path: str = "/"


class OrderV1(Struct, rename="camel"):
    pair: Name
    size: Number
    price: Number | None = None
    client_order_id: Whole | None = None
    replace_order_id: Id | Whole | None = None
    replace_order_size: Number | None = None


class OrderV2(Struct):
    size: Number
    price: Number | None = None
    id_replace: Id | Whole | None = None
    size_replace: Number | None = None


class Instance(Struct):
    """What MMBot keeps for us between v2 calls. It holds no number, since MMBot may round a long one."""

    tag: Id
    cursor: Id
    adopted: list[Id] = []  # the orders that were open when it began, and still are


class StatusQuery(Struct, array_like=True, forbid_unknown_fields=True):
    pair: Name
    instance: Instance | None = None


class BulkV2(Struct, array_like=True, forbid_unknown_fields=True):
    pair: Name
    orders: Bulk
    instance: Instance | None = None


def read(argument: object, shape: type[T]) -> T:
    if argument is NOTHING:
        raise Refusal("the argument is missing")
    try:
        return cast(T, msgspec.convert(argument, cast(Any, shape), dec_hook=_number))
    except msgspec.ValidationError as error:
        problem, _, path = str(error).partition(" - at `$")
        if "matching regex" in problem:
            problem = "expected an id that this broker gave"
        where = path.strip(".`") or "the argument"
        raise Refusal(f"{where} is wrong: {problem[:1].lower()}{problem[1:]}".replace("`", "")) from None


def read_name(argument: object) -> str:
    return cast(str, read(argument, cast(Any, Name)))


def read_bulk(argument: object) -> list[object]:
    return cast(list[object], read(argument, cast(Any, Bulk)))


def _number(_: type, value: object) -> Number:
    if isinstance(value, bool) or not isinstance(value, int | Decimal):
        raise TypeError("expected a number")
    if Decimal(value).adjusted() >= MAX_DIGITS:
        raise ValueError(f"it has more than {MAX_DIGITS} digits before the point")
    return Number(value)
