from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixengine.core.amounts import average, fits, parse_amount, plain


@given(st.from_regex(r"-?[0-9]{1,18}(\.[0-9]{1,18})?", fullmatch=True))
def test_an_amount_is_read_and_written_exactly(text):
    written = plain(parse_amount(text))
    assert Decimal(written) == Decimal(text) and "E" not in written


@given(st.text("0123456789.eE+-_ naif٣", max_size=45))
def test_any_text_is_an_amount_within_the_limit_or_a_value_error(text):
    try:
        amount = parse_amount(text)
    except ValueError:
        return
    whole, _, fraction = plain(amount).lstrip("-").partition(".")
    assert text.isascii() and len(whole) <= 18 and len(fraction) <= 18


@pytest.mark.parametrize(
    ("text", "value"), [("1e-8", "0.00000001"), (".5", "0.5"), ("1." + "0" * 30, "1"), ("-0", "0")]
)
def test_other_spellings(text, value):
    assert plain(parse_amount(text)) == value


@pytest.mark.parametrize("text", ["NaN", "sNaN", "Infinity", "1E+18", "1E-19", "1E+999999"])
def test_what_does_not_fit(text):
    assert not fits(Decimal(text))


def test_an_average_has_eighteen_places():
    assert plain(average(Decimal(200), Decimal(3))) == "66.666666666666666667"
