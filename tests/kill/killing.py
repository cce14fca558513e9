"""One engine, killed with SIGKILL again and again."""

import time

from tests.support.engines import EngineProcess

# Long enough for an order that was never sent to be given up, so that later kills meet that state too.
LONG_LIFE_SECONDS = 8
LONG_LIFE_EVERY = 20


def kill_and_check(trial, kills, on_kill=lambda number: None):
    """Returns the problems."""
    random, start_seconds = trial.random, None
    engine = EngineProcess(trial.site)
    try:
        for number in range(1, kills + 1):
            chance = random.random() if number > 1 else 1
            if chance < 0.1:
                engine.start(wait_for="")
                time.sleep(random.uniform(0.7, 1) * start_seconds)  # about when it loads the store
            else:
                began = time.monotonic()
                engine.start()
                start_seconds = time.monotonic() - began
                if chance < 0.25:
                    time.sleep(random.uniform(0, 0.2))  # as it logs on, resends and reconciles
                else:
                    _let_it_trade(trial, random.uniform(0, 1.5) if number % LONG_LIFE_EVERY else LONG_LIFE_SECONDS)
            if engine.process.poll() is not None:
                return [f"the engine ended by itself: {engine.log}"]
            engine.kill()
            on_kill(number)
            if faults := trial.faults():
                return faults
        engine.start()
        problems = trial.converge()
    finally:
        engine.kill()
    log = (trial.site.folder / "engine.log").read_text()
    # The engine recovers from its own errors, which would hide them from every other check.
    errors = [f"the engine logged: {line}" for line in log.splitlines() if "internal error" in line]
    return problems + errors + trial.audit_store()


def _let_it_trade(trial, seconds):
    trial.wait_for_trading()
    time.sleep(seconds)
    if trial.random.random() < 0.7:
        # The engine is mostly idle, and the moments that matter are those around a commit.
        trial.wait_for_burst()
        time.sleep(trial.random.uniform(0, 0.006))
