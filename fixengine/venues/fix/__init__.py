"""Any FIX broker or exchange, and the one FIX initiator. A venue that bends FIX has a dialect of it, as Tresso does.

It only translates, and imports what any adapter may. QuickFIX loads only once it is needed.
"""

from fixengine.venues.fix.settings import FixSettings
from fixengine.venues.interface import Adapter, VenueContext, VenueType


def _create(settings: FixSettings, context: VenueContext) -> Adapter:
    from fixengine.venues.fix.adapter import FixAdapter

    return FixAdapter(settings, context)


venue_type = VenueType(FixSettings, _create)
