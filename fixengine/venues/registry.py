"""The venue types that are installed."""

from functools import cache
from importlib.metadata import entry_points

from fixengine.settings import nearest
from fixengine.venues.interface import ENTRY_POINT_GROUP, VenueType


@cache
def venue_type(name: str) -> VenueType:
    """Raises a ValueError that says why there is none."""
    offered = entry_points(group=ENTRY_POINT_GROUP)
    if name not in offered.names:
        raise ValueError(f"there is no venue type {name[:64]!r}; {nearest(name, offered.names)}")
    try:
        found = offered[name].load()
    except Exception as error:
        raise ValueError(f"the venue type {name!r} cannot be loaded: {error!r}") from error
    if not isinstance(found, VenueType):
        raise ValueError(f"the entry point {offered[name].value} is not a VenueType")
    return found
