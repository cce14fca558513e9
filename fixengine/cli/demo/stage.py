"""What the story is played on: simulators on a thread, `fixengine run` as a process, and a desk."""

import signal
import subprocess
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from fixengine.cli import starter
from fixengine.cli.access import api_url, signer
from fixengine.cli.demo.desk import Desk
from fixengine.cli.failures import Failure, tell
from fixengine.cli.terminal import print_labelled, styled, text_of, working
from fixengine.client import ApiError, Client
from fixengine.config.loading import load_config
from fixengine.config.sections import Config
from fixengine.config.yamlfile import Value
from fixengine.sim import BlockingSimulator, SimulatorThread

START_SECONDS = 60
_STOP_SECONDS = 6
_POLL_SECONDS = 0.05
_LOG_LINES_SHOWN = 10
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP)


@dataclass(frozen=True)
class Chapter:
    title: str
    play: Callable[["Stage"], None]
    settings: str = ""  # YAML that is merged into the configuration. A client with no secret gets a fresh one


@dataclass(frozen=True)
class Stage:
    config_file: Path
    config: Config
    venues: dict[str, BlockingSimulator]  # their markets move only when they are told to
    api: Client  # as the operator
    desk: Desk  # desk1, which the first chapter logs on

    def say(self, who: str, text: str) -> None:
        print_labelled(styled(f"   {who:<10}", "cyan" if who == self.desk.comp_id else "dim"), text)

    def check(self, what: str, found: object, expected: object) -> None:
        if found != expected:
            raise Failure(f"the demo went wrong: {what} is {text_of(found)}, and should be {text_of(expected)}")


@contextmanager
def staged(chapters: Sequence[Chapter]) -> Iterator[Stage]:
    """However it ends, no process and no file is left."""
    with _ended_by_signals() as hold_signals, ExitStack() as undo:
        log = None
        try:
            folder = Path(undo.enter_context(TemporaryDirectory(prefix="fixengine-demo-")))
            log = folder / "engine.log"
            with working("Starting the venues and the engine"):
                stage = _start(undo, _configure(folder, chapters), log)
            yield stage
        except (Failure, ApiError):
            lines = log.read_text(errors="replace").splitlines() if log and log.exists() else []
            for line in lines[-_LOG_LINES_SHOWN:]:
                tell(f"engine: {line}")
            raise
        finally:
            hold_signals()


@contextmanager
def _ended_by_signals() -> Iterator[Callable[[], None]]:
    """Any of them acts as Ctrl-C does, once: a second must not cut the cleaning up short."""

    def hold() -> None:
        for number in _SIGNALS:
            signal.signal(number, signal.SIG_IGN)

    def interrupt(*_: object) -> None:
        hold()
        raise KeyboardInterrupt

    before = {number: signal.signal(number, interrupt) for number in _SIGNALS}
    try:
        yield hold
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def _configure(folder: Path, chapters: Sequence[Chapter]) -> Path:
    path, ports = folder / "fixengine.yaml", starter.free_ports()
    settings: Value = {}
    for text in [starter.engine_settings(ports), *(chapter.settings for chapter in chapters)]:
        settings = _merged(settings, yaml.load(text, yaml.BaseLoader) or {})
    assert isinstance(settings, dict) and isinstance(settings["clients"], dict)
    secrets: Value = {name: {"secret": starter.fresh_secret()} for name in settings["clients"]}
    settings["clients"] = _merged(secrets, settings["clients"])
    starter.write_new(
        {path: yaml.safe_dump(settings, sort_keys=False), folder / starter.TRESSO_FILE: starter.tresso_settings(ports)}
    )
    return path


def _merged(base: Value, changes: Value) -> Value:
    if not (isinstance(base, dict) and isinstance(changes, dict)):
        return changes
    return base | {key: _merged(base.get(key, ""), value) for key, value in changes.items()}


def _start(undo: ExitStack, config_file: Path, log: Path) -> Stage:
    # The engine loads while the simulators do. Should it be first, it tries them again.
    thread = undo.enter_context(SimulatorThread())
    with log.open("wb") as output:
        command = [sys.executable, "-m", "fixengine", "run", "-c", str(config_file)]
        engine = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=output, stderr=output)
    undo.callback(_stop, engine)

    from fixengine.cli.simulators import simulator_for

    config = load_config(config_file)
    simulators = {name: simulator_for(config, name, lively=False) for name in config.venues}
    venues = {name: thread.start(simulator) for name, simulator in simulators.items() if simulator}
    operator, secret = signer(config, None)
    api = undo.enter_context(Client(api_url(config), client=operator, secret=secret))
    deadline = time.monotonic() + START_SECONDS
    while awaited := _awaited(api):
        if engine.poll() is not None or time.monotonic() > deadline:
            raise Failure(f"the demo's engine did not start: {awaited}")
        time.sleep(_POLL_SECONDS)
    desk = undo.enter_context(closing(Desk(config.fix.listen, "DESK1", config.fix.comp_id)))
    return Stage(config_file, config, venues, api, desk)


def _awaited(api: Client) -> str:
    """What is not there yet."""
    try:
        api.check_ready()
        down = [f"{link.name} is down" for link in api.sessions() if link.kind == "venue" and not link.up]
        return ", ".join(down or [f"{quote.venue} has sent no book" for quote in api.quotes() if not quote.fresh])
    except ApiError as error:
        return str(error)


def _stop(engine: "subprocess.Popen[bytes]") -> None:
    engine.terminate()
    try:
        engine.wait(_STOP_SECONDS)
    except subprocess.TimeoutExpired:
        engine.kill()
        engine.wait()
