"""All order logic, as pure code: no I/O, no clock, no threads. It imports nothing else of ours.

`Core.handle` takes one input (a command, a venue's report, market data or a tick) and the time.
`Core.take_changes` gives what to commit and, after that, what to send. The same inputs give the
same outputs. Times are microseconds since the epoch, and amounts are `Decimal`.

In:         commands, reports, market, rules
Out:        events, instructions, changes, denials, breaks
State:      orders, states (the table), state, venue_state, ledger, stops
A command:  intake -> checks, routing and splitting, limits -> placing
A report:   matching -> tracking -> booking (trades and totals), amendments (busts and corrections) -> fills
After it:   lifecycle does what is now due, and replies tells the client
Unasked:    triggers (stops and expiries), controls (kills and operators), reconcile (questions to venues)
"""
