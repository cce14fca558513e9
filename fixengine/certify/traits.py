"""What a venue's settings tell that its `Capabilities` do not. Of an unknown venue type, nothing is assumed."""

from dataclasses import dataclass

from pydantic import SecretStr

from fixengine.venues.fix.settings import Fees, FixSettings
from fixengine.venues.interface import VenueSettings
from fixengine.venues.moonbase.settings import Feed, MoonbaseSettings
from fixengine.venues.tresso.settings import TressoSettings


@dataclass(frozen=True)
class Traits:
    # Its capabilities are settings, and its adapter sends what they leave out too. So that can be tried and advised.
    is_plain_fix: bool = False
    has_books: bool | None = None
    book_setting: str = ""
    keeps_numbers: bool = False
    can_list: bool = True
    fees_are_running: bool | None = None  # if that is a setting
    rests_as_gtc: bool = False  # likewise


def traits_of(settings: VenueSettings, symbols: int) -> Traits:
    if isinstance(settings, FixSettings):
        return Traits(
            is_plain_fix=type(settings) is FixSettings,
            has_books=settings.market_data_settings is not None,
            book_setting="market_data_settings",
            keeps_numbers=settings.orders_file.keeps_numbers,
            can_list=settings.orders_file.begin_string != "FIX.4.2",
            fees_are_running=settings.fees is Fees.RUNNING,
            rests_as_gtc=settings.time_in_force == "gtc",
        )
    if isinstance(settings, TressoSettings):
        return Traits(has_books=settings.book_url is not None, book_setting="market_data_url")
    if isinstance(settings, MoonbaseSettings):
        return Traits(has_books=Feed.BOOKS in settings.chosen_feeds(symbols), book_setting="feeds")
    return Traits()


def secrets_of(settings: VenueSettings) -> list[str]:
    return [value.get_secret_value() for _, value in settings if isinstance(value, SecretStr)]
