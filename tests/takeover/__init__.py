"""Two real engines on one PostgreSQL store, under the kill test's load and checks. `scripts/takeover-test` runs it."""
