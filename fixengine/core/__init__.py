"""All order logic, as pure code: no I/O, no clock, no threads. It imports nothing else of ours.

`entrance.Core.handle` takes one input (a command, a venue's report, market data or a tick) and the time.
`Core.take_changes` gives what to commit and, after that, what to send. The same inputs give the same outputs. Times
are microseconds, and amounts are `Decimal`.

The modules on this level are the vocabulary. Each room imports only the vocabulary and the rooms below it:

requests/     what clients and operators ask for
working/      an order's next step: its plan, the gate, its route
at_venue/     placing, cancelling, identifying reports, reconciling
accounting/   fills, busts, fees, and the client's reports
memory/       what is held, and its indexes
"""
