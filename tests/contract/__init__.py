"""A real desk, the real engine and the simulators: what a desk sees must not depend on the venue."""
