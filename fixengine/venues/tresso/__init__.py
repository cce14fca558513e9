"""Tresso: orders by FIX 4.2 or REST, books by WebSocket or REST. `client` is a REST client that works alone.

It only translates, and imports what any adapter may. QuickFIX, httpx and websockets load only once they are needed.
"""

from fixengine.venues.interface import VenueType
from fixengine.venues.tresso.adapter import TressoAdapter
from fixengine.venues.tresso.settings import TressoSettings

venue_type = VenueType(TressoSettings, TressoAdapter)
