"""What is wrong with a command line, in our words. The parser's own speak of types and ranges."""

from collections import Counter
from typing import Any

import typer

from fixengine.cli.failures import BAD_USAGE, Failure
from fixengine.config.typed import nearest

# The parser would keep the last, and `kill --client a --client b` would leave a trading.
_ONCE_ONLY = ("--client", "--venue", "--instrument")


def explain_usage(error: typer.TyperException, parameters: list[Any]) -> Failure | None:
    """None if the parser has nothing to say but the help."""
    by_flag = {flag: each for each in parameters for flag in each.opts if flag.startswith("-")}
    if isinstance(error, typer.BadParameter) and error.param is not None:
        text = _bad_value(error.param, error.message)
    elif (flag := getattr(error, "option_name", None)) is None:
        return None
    elif flag in by_flag:
        text = f"{flag} {'takes no value' if by_flag[flag].is_flag else 'needs a value'}"
    elif flag[1:].isdigit() or flag == "-.":
        text = "no value here can be negative"
    else:
        text = f"there is no option {flag[:40]}; {nearest(flag, (name for name in by_flag if name.startswith('--')))}"
    return Failure(text, BAD_USAGE)


def check_no_repeat(given: list[Any]) -> None:
    """`given` has each parameter as often as it was typed."""
    for parameter, count in Counter(given).items():
        if count > 1 and not parameter.multiple and parameter.opts[0] in _ONCE_ONLY:
            text = f"{parameter.opts[0]} is given twice, and takes one name: run the command once for each"
            raise Failure(text, BAD_USAGE)


def check_no_more(words: list[str]) -> None:
    if words:
        raise Failure(f"{words[0][:40]!r} is one word too many; put a value that has spaces in quotes", BAD_USAGE)


def _bad_value(parameter: Any, complaint: str) -> str:
    name = parameter.metavar if parameter.param_type_name == "argument" else parameter.opts[0]
    if getattr(parameter, "max", None) is not None:
        return f"{name} takes a whole number from {parameter.min} to {parameter.max}"
    return f"{name} names a file that cannot be read" if complaint else f"{name} is missing: see --help"
