"""The configuration of a FIX broker: its QuickFIX file, and what ordinary brokers differ in."""

from enum import StrEnum
from functools import cached_property
from typing import Annotated, Self

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from fixengine.core.rules import Capabilities
from fixengine.fix import tags
from fixengine.fix.cfg import InitiatorSettings, read_broker_settings
from fixengine.settings import AnyCase, ExistingFile, Section, SettingError
from fixengine.venues.interface import VenueSettings

MAX_TAGS = 50

_HEADER_TAGS = frozenset({"50", "57", "115", "116", "128", "129", "142", "143", "144", "145", "347", "1128"})
_OURS = frozenset(
    {
        *(tags.BEGIN_STRING, tags.BODY_LENGTH, tags.CHECK_SUM, tags.MSG_SEQ_NUM, tags.MSG_TYPE, tags.SENDING_TIME),
        *(tags.SENDER_COMP_ID, tags.TARGET_COMP_ID, tags.POSS_DUP_FLAG, tags.POSS_RESEND, tags.ORIG_SENDING_TIME),
        *(tags.HEART_BT_INT, tags.RESET_SEQ_NUM_FLAG, tags.CL_ORD_ID, tags.ORIG_CL_ORD_ID, tags.ORDER_ID, tags.SYMBOL),
        *(tags.SIDE, tags.ORDER_QTY, tags.ORD_TYPE, tags.PRICE, tags.TIME_IN_FORCE, tags.TRANSACT_TIME),
    }
)


class Native(StrEnum):
    IOC = "ioc"
    FOK = "fok"
    POST_ONLY = "post_only"
    AMEND = "amend"


class Recovery(StrEnum):
    REPLAY = "replay"
    STATUS = "status"
    MASS_STATUS = "mass_status"


class Resting(StrEnum):
    GTC = "gtc"
    DAY = "day"


class Fees(StrEnum):
    PER_FILL = "per_fill"
    RUNNING = "running"


def _value(text: str) -> str:
    if not 0 < len(text) <= 4_096 or not (text.isascii() and text.isprintable()):
        raise ValueError("expected from 1 to 4,096 printable ASCII characters")
    return text


def _secret(secret: SecretStr) -> SecretStr:
    _value(secret.get_secret_value())
    return secret


def _tag(text: str) -> str:
    if not (text.isascii() and text.isdigit() and len(text) < 10 and int(text)):
        raise ValueError("expected the number of a tag, such as 7928")
    if (tag := str(int(text))) in _OURS:
        raise ValueError(f"fixengine sets tag {tag} itself")
    return tag


def _words(value: object) -> object:
    """One word will do for a list of one, and post-only for post_only."""
    words = [value] if isinstance(value, str) else value
    if not isinstance(words, list):
        return words
    return [word.lower().replace("-", "_").replace(" ", "_") if isinstance(word, str) else word for word in words]


_Value = Annotated[str, AfterValidator(_value)]
_Tags = Annotated[dict[Annotated[str, BeforeValidator(str), AfterValidator(_tag)], _Value], Field(max_length=MAX_TAGS)]


class ExtraTags(Section):
    """Added to messages as they are, and in the order given."""

    header: _Tags = Field(default_factory=dict)
    logon: _Tags = Field(default_factory=dict)
    order: _Tags = Field(default_factory=dict)  # also on an amend
    cancel: _Tags = Field(default_factory=dict)

    @model_validator(mode="after")
    def _header_tags_are_in_the_header(self) -> Self:
        for name in ("logon", "order", "cancel"):
            if misplaced := sorted(_HEADER_TAGS.intersection(getattr(self, name))):
                raise SettingError((name, misplaced[0]), "it is a header field, so it belongs under header")
        return self


class FixSettings(VenueSettings):
    fix_settings: ExistingFile
    fix_session: _Value | None = None  # which of the file's sessions, if it has several
    account: _Value | None = None
    username: _Value | None = None
    password: Annotated[SecretStr, AfterValidator(_secret)] | None = None
    native: Annotated[frozenset[Native], BeforeValidator(_words)] = frozenset()
    recovery: Annotated[frozenset[Recovery], BeforeValidator(_words)] = frozenset({Recovery.REPLAY, Recovery.STATUS})
    time_in_force: Annotated[Resting, AnyCase] = Resting.GTC
    fees: Annotated[Fees, AnyCase] = Fees.PER_FILL
    tags: ExtraTags = ExtraTags()
    market_data_settings: ExistingFile | None = None
    market_data_session: _Value | None = None
    market_data_depth: int = Field(default=0, ge=0, le=10_000)  # levels a side; 0 is all

    @cached_property
    def orders_file(self) -> InitiatorSettings:
        return read_broker_settings(self.fix_settings, self.fix_session, "fix_session")

    @cached_property
    def prices_file(self) -> InitiatorSettings | None:
        path = self.market_data_settings
        return None if path is None else read_broker_settings(path, self.market_data_session, "market_data_session")

    @property
    def capabilities(self) -> Capabilities:
        return Capabilities(
            query_size=int(Recovery.STATUS in self.recovery),
            surveys=Recovery.MASS_STATUS in self.recovery,
            request_ids=True,
            replays=Recovery.REPLAY in self.recovery and self.orders_file.keeps_numbers,
            **{kind.value: True for kind in self.native},
        )

    def warnings(self) -> list[str]:
        files = filter(None, (self.orders_file, self.prices_file))
        return list(dict.fromkeys(warning for file in files for warning in file.warnings))

    @model_validator(mode="after")
    def _fits_its_files(self) -> Self:
        orders, prices, able = self.orders_file, self.prices_file, self.capabilities
        if not (able.query_size or able.surveys or able.replays):
            why = "the QuickFIX file resets the sequence at each logon, so nothing is replayed; " * bool(self.recovery)
            raise SettingError(("recovery",), f"{why}name status or mass_status, or a missed fill is never found")
        if able.surveys and orders.begin_string == "FIX.4.2":
            raise SettingError(("recovery",), "FIX 4.2 has no mass status request")
        if prices is not None and prices.ids == orders.ids:
            raise SettingError(("market_data_settings",), "prices need a session of their own, with other CompIDs")
        if prices is None and self.market_data_session is not None:
            raise SettingError(("market_data_session",), "it needs market_data_settings")
        return self
