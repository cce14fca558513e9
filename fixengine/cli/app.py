"""The commands, in the order in which `--help` lists them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperGroup

from fixengine.cli import (
    breaks,
    certify,
    check,
    decode,
    demo,
    init,
    killing,
    reading,
    resetting,
    run,
    sim,
    stores,
    token,
    trading,
)
from fixengine.cli.failures import BAD_USAGE, Failure, explained
from fixengine.cli.usage import check_no_more, check_no_repeat, explain_usage
from fixengine.config.typed import nearest


def _with_bare_flags(parameters: list[Any]) -> list[Any]:
    """Typer's help would show `--yes <bool>`, as if it took a value."""
    for parameter in parameters:
        if getattr(parameter, "is_flag", False):
            parameter.metavar = ""
    return parameters


@contextmanager
def _parsing(parameters: list[Any]) -> Iterator[None]:
    with explained():
        try:
            yield
        except typer.TyperException as error:
            raise explain_usage(error, parameters) or error from None


class _Command(TyperCommand):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        ctx.allow_extra_args = True  # so that we are the one to refuse them
        with _parsing(self.get_params(ctx)):
            if self.name != "send":  # one order has one of each, so there a later option overrides an earlier
                check_no_repeat(self.make_parser(ctx).parse_args(list(args))[2])
            check_no_more(super().parse_args(ctx, args))
        return []


class _Commands(TyperGroup):
    def get_params(self, ctx: Any) -> list[Any]:
        return _with_bare_flags(super().get_params(ctx))

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        with _parsing(self.get_params(ctx)):
            if args and args[0].partition("=")[0] in ("-c", "--config"):
                raise Failure("the command comes first, as in: fixengine orders -c FILE", BAD_USAGE)
            return super().parse_args(ctx, args)

    def resolve_command(self, ctx: Any, args: list[str]) -> Any:
        if args[0] not in self.commands:
            raise Failure(f"there is no command {args[0][:40]!r}; {nearest(args[0], self.commands)}", BAD_USAGE)
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: Any) -> Any:
        with explained():
            return super().invoke(ctx)


app = typer.Typer(
    cls=_Commands,
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,  # they can show local variables, and so secrets
    context_settings={"help_option_names": ["--help", "-h"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"fixengine {version('fixengine')}")
        raise typer.Exit


@app.callback(epilog="Exit codes: 0 success, 1 not found or refused, 2 bad usage or configuration.")
def _fixengine(
    _version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """An order router for trading desks: no order lost, none placed twice, every fill reported."""


def _add(panel: str, *commands: Callable[..., None]) -> None:
    for command in commands:
        app.command(cls=_Command, rich_help_panel=panel)(command)


_add("Set up and run", demo.demo, init.init, check.check, certify.certify, run.run, sim.sim)
_add("Look", reading.status, reading.orders, reading.fills, reading.positions, reading.sessions, breaks.breaks)
_add("Act", trading.send, trading.cancel, killing.kill, killing.resume, resetting.reset_session)
_add("Tools", token.token, decode.decode, stores.backup, stores.copy_store)
