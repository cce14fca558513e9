"""`fixengine sim`."""

from typing import TYPE_CHECKING, Annotated

from typer import Option

from fixengine.cli.failures import BAD_USAGE, Failure, tell
from fixengine.cli.options import ConfigFile, load

if TYPE_CHECKING:
    from fixengine.config.sections import Config
    from fixengine.sim import Simulator


def sim(
    config_file: ConfigFile = None,
    venues: Annotated[list[str] | None, Option("--venue", metavar="NAME", help="Only this one. Repeatable.")] = None,
    still: Annotated[bool, Option("--still", help="Prices do not move, and no stranger trades.")] = False,
) -> None:
    """Simulate the configuration's venues on this machine, until SIGTERM or Ctrl-C."""
    import asyncio

    from fixengine.cli.simulators import simulator_for
    from fixengine.core.rules import venue_named
    from fixengine.settings import nearest

    config, simulators = load(config_file), {}
    for name in (venue_named(word, config.venues) for word in venues or config.venues):
        if name not in config.venues:
            raise Failure(f"there is no venue {name!r}; {nearest(name, config.venues)}", BAD_USAGE)
        if (simulator := simulator_for(config, name, lively=not still)) is None:
            tell(f"{name} is left out: there is no simulator for the type {config.venues[name].type}")
        else:
            simulators[name] = simulator
    if not simulators:
        raise Failure("there is nothing to simulate", BAD_USAGE)
    asyncio.run(_serve(config, simulators))


async def _serve(config: "Config", simulators: dict[str, "Simulator"]) -> None:
    import asyncio
    import signal
    from contextlib import AsyncExitStack

    from fixengine.cli.simulators import addresses_of
    from fixengine.core.amounts import plain

    stop = asyncio.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with AsyncExitStack() as running:
        for simulator in simulators.values():
            await running.enter_async_context(simulator)
        for name, simulator in simulators.items():
            lines = addresses_of(simulator)
            for symbol in config.symbols_at(name):
                bids, asks = simulator.book(symbol)
                lines.append((symbol, f"{plain(bids[0][0])} bid, {plain(asks[0][0])} offered"))
            print(name, *(f"  {label:<12} {text}" for label, text in lines), sep="\n")
        print("Simulating. Orders are kept in memory until Ctrl-C stops it.", flush=True)
        await stop.wait()
