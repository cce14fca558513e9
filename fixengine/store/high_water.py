"""Notices a store that has gone back under a running process: a lost volume, a restore, a lossy failover.

Carrying on would forget open orders and kills, and ask the desks to resend orders that are at a venue already.
"""

from fixengine.store.errors import StoreFault


class HighWater:
    def __init__(self) -> None:
        self.last_id = 0  # the highest that this process knows to have been committed

    def check(self, stored_id: int, name: str) -> None:
        """A fault and not a refusal, since a supervisor would restart an engine that exits, and it would forget."""
        if stored_id < self.last_id:
            remedy = "bring them back, or do as after restoring a backup and then restart fixengine"
            raise StoreFault(f"the store {name} has lost commits: {remedy}")
        self.last_id = stored_id
