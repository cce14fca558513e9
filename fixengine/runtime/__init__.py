"""The process around the core: the loop, its sockets and timers, starting over, the lease and the log."""
