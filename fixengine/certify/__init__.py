"""Tries the engine's assumptions on a real venue, through its adapter and with no engine running.

run            one certification, from the Logon to the last cancel
steps          the assumptions, as a list
bench          what a step can do: place, cancel, ask, and wait for the answer
link           the adapter, which can be dropped and started again
trial_orders   what the venue has said of each order that was placed
terms, traits  the order's price and quantity, and what is known of each venue type
evidence, results

It may import the store, the adapters and `runtime.visit`. It prints nothing.
"""
