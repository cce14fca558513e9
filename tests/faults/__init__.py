"""The seeded fault simulator: the real core, loop, outbox and store among model venues and desks, on a fake clock.

timeline, scenario    the clock, and what one seed switches on
venues, broker        the model venues: they keep the truth
desks, staff          the model desks and operator
feed, edits           the venues' books, and changes to the configuration
link, sessions        what lies between them and the engine
host                  the engine's process, which can crash
blotter, audit        the checks that run all the time
natives               the checks on amends, IOC, FOK and post-only, and that cancels go first
witness, view         the checks that an order does what it was asked, and the markets as they see them
verdict               the checks once the faults have stopped
excuses               every case in which the truth cannot be known, and every cause of a break
world                 one run
rig                   the engine alone, driven by hand, for the direct tests
"""
