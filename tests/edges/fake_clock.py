"""Runs a test's coroutine on a clock that stands still while there is work, and jumps to the next timer when not.

Loopback delivers what is written before the write returns, so nothing is ever on its way when the clock jumps.
"""

import asyncio
import functools
import selectors
import time

import pytest

_STEP_NANOSECONDS = 10_000  # for each turn of the loop, so that time moves even if it never idles


class _Selector(selectors.DefaultSelector):
    elapsed_ns = 0

    def select(self, timeout=None):
        ready = super().select(None if timeout is None else 0)
        self.elapsed_ns += _STEP_NANOSECONDS + (0 if ready or not timeout else int(timeout * 1e9))
        return ready


class _Loop(asyncio.SelectorEventLoop):
    def run_in_executor(self, executor, function, *arguments):
        """At once, or the clock would run on while a thread works."""
        future = self.create_future()
        try:
            future.set_result(function(*arguments))
        except Exception as error:
            future.set_exception(error)
        return future


def on_a_fake_clock(test):
    @functools.wraps(test)
    def run(*arguments, **keywords):
        selector, wall_ns, steady_ns = _Selector(), time.time_ns(), time.monotonic_ns()
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(time, "time_ns", lambda: wall_ns + selector.elapsed_ns)
            patch.setattr(time, "time", lambda: (wall_ns + selector.elapsed_ns) / 1e9)
            patch.setattr(time, "clock_gettime_ns", lambda _: steady_ns + selector.elapsed_ns)
            patch.setattr(time, "monotonic", lambda: (steady_ns + selector.elapsed_ns) / 1e9)
            with asyncio.Runner(loop_factory=lambda: _Loop(selector)) as runner:
                runner.run(test(*arguments, **keywords))

    return run
