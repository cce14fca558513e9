import os

from hypothesis import HealthCheck, settings

# Seeded, and with no deadline, since a busy machine is no failure.
_SHARED = {"deadline": None, "database": None, "suppress_health_check": list(HealthCheck)}
settings.register_profile("quick", derandomize=True, **_SHARED)
settings.register_profile("long", max_examples=20_000, **_SHARED)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "quick"))
