"""Why pydantic refused a value, in our words. Only a number or a word from a list is quoted: no secret is either."""

from typing import get_args

from pydantic_core import ErrorDetails
from pydantic_core.core_schema import ErrorType

from fixengine.config.typed import number_advice, one_value

_BOUNDS = {
    "greater_than": "{given} is not above {gt}",
    "greater_than_equal": "{given} is under the least, {ge}",
    "less_than": "{given} is not under {lt}",
    "less_than_equal": "{given} is over the most, {le}",
}
_OF_ONE_VALUE = {
    **dict.fromkeys(("int_parsing", "int_type", "int_from_float"), "{given!r} is not a whole number{advice}"),
    **dict.fromkeys(("float_parsing", "float_type", "finite_number"), "{given!r} is not a number{advice}"),
    **dict.fromkeys(("bool_parsing", "bool_type"), "{given!r} is neither true nor false"),
    **dict.fromkeys(("enum", "literal_error"), "{given!r} is not one of: {expected}"),
    "int_parsing_size": "it has too many digits",
    "string_unicode": "it is not valid Unicode",
}


def explain_value(error: ErrorDetails) -> str:
    kind, value, context = error["type"], error["input"], dict(error.get("ctx", {}))
    if kind == "missing":
        return "it is required"
    if kind in ("model_type", "dict_type"):
        return "expected keys and values, as in `key: value`"
    if kind in ("list_type", "set_type", "frozen_set_type", "tuple_type"):
        return "expected a list, as in `[a, b]`"
    if "error" in context and kind in ("value_error", "assertion_error"):
        return str(context["error"])
    if kind not in (*get_args(ErrorType), "path_type"):  # an adapter's own
        return error["msg"]
    if kind in ("too_short", "string_too_short"):
        return "it is empty" if context["min_length"] == 1 else f"it is under the least length, {context['min_length']}"
    if kind in ("too_long", "string_too_long"):
        return f"it is over the greatest length, {context['max_length']}"
    try:
        given = one_value(value)[:40]
    except ValueError as shape:
        return str(shape)
    if kind in _BOUNDS:
        return _BOUNDS[kind].format(given=given, **{name: f"{bound:.15g}" for name, bound in context.items()})
    expected = context.get("expected", "").replace("'", "").replace(" or ", ", ")
    text = _OF_ONE_VALUE.get(kind, "this is not a usable value")
    return text.format(given=given, advice=number_advice(given), expected=expected)
