"""Moonbase, over Phoenix Channels: a typed client that stands on its own, and the engine's adapter on it.

The client is `client`, on `topics`, `channel`, `link`, `frames`, `records`, `limits`, `signing` and `errors`.
The adapter is `adapter`, on `feeds`, `depth`, `translation`, `cancel_line`, `checks` and `settings`.
It may import `core`'s data types, `fixengine.settings` and the venue interface.
"""

from fixengine.venues.interface import Adapter, VenueContext, VenueType
from fixengine.venues.moonbase.settings import MoonbaseSettings


def _create(settings: MoonbaseSettings, context: VenueContext) -> Adapter:
    # Every command reads the configuration, and few of them should pay for importing websockets.
    from fixengine.venues.moonbase.adapter import MoonbaseAdapter

    return MoonbaseAdapter(settings, context)


venue_type = VenueType(MoonbaseSettings, _create)
