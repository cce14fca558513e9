import subprocess
import sys
import textwrap

import pytest
import simplefix
from hypothesis import given, settings
from hypothesis import strategies as st

from fixengine.fix.decode import MASK, TooLargeError, iter_decode
from fixengine.fix.log_files import MAX_LINE_BYTES
from fixengine.fix.pasted import MAX_FIELDS_PER_MESSAGE

seeded = settings(derandomize=True, max_examples=200, deadline=None, database=None)
SEPARATORS = ["\x01", "|", "^A", " | ", "\\x01", "\\u0001", "<SOH>", "␁"]
ORDER = [(35, "D"), (49, "DESK"), (11, "X 1"), (55, "BTCUSD"), (54, "1"), (44, "7290.5")]


def decode(pasted):
    return list(iter_decode(pasted))


def wire(fields, separator="\x01"):
    message = simplefix.FixMessage()
    for tag, value in [(8, "FIX.4.4"), *fields]:
        message.append_pair(tag, value)
    return message.encode().decode().replace("\x01", separator)


def pairs(message):
    return [(field.tag, field.value) for field in message.fields]


def body(message):
    return [(tag, value) for tag, value in pairs(message) if tag not in (8, 9, 10)]


def test_tags_and_values_are_named_and_unknown_ones_are_not():
    [message] = decode("35=8|150=F|54=Z|18=6 G|371=44|20001=x")
    assert message.type_name == "ExecutionReport"
    assert [(field.name, field.value_name) for field in message.fields[1:]] == [
        ("ExecType", "Trade"),
        ("Side", None),
        ("ExecInst", "ParticipateDontInitiate AllOrNone"),
        ("RefTagID", "Price"),
        (None, None),
    ]


@pytest.mark.parametrize("separator", [*SEPARATORS, ";", "\t", " "])
@pytest.mark.parametrize(
    "layout",
    [
        "{}",
        "20300101-09:30:00.123 : {}\r\n",
        "09:30:00 | INFO | pool 3=5 in: [{}] took 2 ms\n",
        "<20300101-09:30:00, FIX.4.4:A->B, incoming>\n  ({})\n",
        '{{"event": "in", "message": "{}"}}\n',
    ],
)
def test_a_whole_message_is_found_in_its_surroundings(layout, separator):
    messages = decode(layout.format(wire(ORDER, separator)) * 2)
    assert [(body(message), message.notes) for message in messages] == [(ORDER, ())] * 2


@pytest.mark.parametrize("separator", SEPARATORS)
@pytest.mark.parametrize("layout", ["{0}", "{0}{1}", "sent: [{0}]", "({0}{1}) ok", "b'{0}{1}'", "09:30 {0}  \r\n"])
def test_header_and_trailer_may_be_missing(layout, separator):
    [message] = decode(layout.format(separator.join(f"{tag}={value}" for tag, value in ORDER), separator))
    assert (pairs(message), message.notes) == (ORDER, ())


def test_messages_are_told_apart_and_keep_their_line():
    text = f"started, retry 3=5\n35=D|11=A|35=F|11=B\n8=FIX.4.2|9=99|35=H|11=cut{wire(ORDER, '|')}\n35=0"
    assert [(message.line, message.type_name) for message in decode(text)] == [
        (2, "NewOrderSingle"),
        (2, "OrderCancelRequest"),
        (3, "OrderStatusRequest"),
        (3, "NewOrderSingle"),
        (4, "Heartbeat"),
    ]


def test_one_field_to_a_line():
    [message] = decode(wire(ORDER, "\r\n"))
    assert (body(message), message.notes) == (ORDER, ())


@pytest.mark.parametrize("width", range(20, 60))
def test_a_message_wrapped_by_mail_is_put_together(width):
    logon = wire([(35, "A"), (49, "DESK"), (553, "trader"), (554, "open-sesame"), (108, "30")], "|")
    [message] = decode("\r\n".join(textwrap.wrap(logon, width, break_on_hyphens=False)))
    assert body(message) == [(35, "A"), (49, "DESK"), (553, "trader"), (554, MASK), (108, "30")]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_load_as_saved(encoding):
    [message] = decode(wire([(35, "5"), (58, "Zürich")], "|").encode(encoding))
    assert (body(message), message.notes) == ([(35, "5"), (58, "Zürich")], ())


@pytest.mark.parametrize("text", ["a|b", "two\nlines", "see 8=FIX.4.2"])
@pytest.mark.parametrize("separator", ["\x01", "|"])
def test_text_keeps_what_looks_like_structure(text, separator):
    [message] = decode(wire([(35, "5"), (58, text), (34, "2")], separator))
    assert (body(message), message.notes) == ([(35, "5"), (58, text.replace("\n", "\\n")), (34, "2")], ())


def test_control_characters_and_windows_text_are_shown_as_text():
    [message] = decode(b"35=5|58=\x1b[2J\x80")
    assert message.fields[1].value == "\\x1b[2J€"


def test_wrong_length_and_sum_are_noted_with_the_right_values():
    assert decode("8=FIX.4.2|9=5|35=0|10=161|")[0].notes == ()
    assert decode("8=FIX.4.2|9=5|35=0|10=160|")[0].notes == ("CheckSum(10) is wrong: the bytes add up to 161",)
    assert decode("8=FIX.4.2|9=6|35=0|10=162|")[0].notes == ("BodyLength(9) is wrong: the body has 5 bytes",)


secrets = st.lists(
    st.sampled_from(["§", "|", "^A", "|12=§", "|98=§", "|10=123|58=§", "|35=§", "=", " ", "]", "\n§"]), max_size=6
).map(lambda parts: "§" + "".join(parts) + "§")


@seeded
@given(secrets, st.sampled_from([554, 925]), st.sampled_from(["\x01", "|"]))
def test_a_password_is_masked_whatever_it_holds(secret, tag, separator):
    messages = decode(wire([(35, "A"), (tag, secret), (108, "30")], separator))
    assert (tag, MASK) in pairs(messages[0])
    assert "§" not in repr(messages)


@seeded
@given(secrets, st.sampled_from([(95, 96), (90, 91), (93, 89), (1401, 1402)]), st.sampled_from(["\x01", "|", "^A"]))
def test_a_data_credential_ends_where_its_length_says(secret, tags, separator):
    secret = secret.replace("|", "\x01").replace("^A", "\x01")
    length = str(len(secret.encode()))
    [message] = decode(wire([(35, "A"), (tags[0], length), (tags[1], secret), (58, "next")], separator))
    assert (body(message), message.notes) == ([(35, "A"), (tags[0], length), (tags[1], MASK), (58, "next")], ())


@pytest.mark.parametrize(
    "text",
    [
        "35=A|554=§|§|12=§|108=30",
        "35=A|95=999|96=§|12=§|108=30",
        "35=A|96=§|12=§|108=30",
        "35=3\x0158=refused: 35=A|554=§|98=0\x01108=30",
        "8=FIX.4.49=2035=A108=30554=§10=000",
        "35=A 108=30 554=§",
    ],
)
def test_a_credential_in_a_damaged_message_is_masked(text):
    shown = repr(decode(text))
    assert MASK in shown and "§" not in shown and "30" in shown


def test_fields_after_a_password_are_shown_when_the_sum_proves_them():
    fields = [(35, "A"), (554, "secret"), (20001, "x")]
    assert body(decode(wire(fields, "|"))[0])[-1] == (20001, "x")
    assert decode("35=A|554=secret|20001=x")[0].notes == (
        "the end of a credential is unclear, so 1 field(s) after it are hidden",
    )


def test_a_log_that_is_already_masked_loses_no_message():
    for length in range(1, 120):
        messages = decode(f"8=FIX.4.2|9=400|35=A|95={length}|96=***|10=000|\n{wire(ORDER, '|')}")
        assert body(messages[-1]) == ORDER


@seeded
@given(
    st.lists(st.sampled_from([*SEPARATORS, "8=FIX.4.2", "9=5", "10=", "95=2", "96=", "35=", "\n", "[", "7", "\ud800"]))
    .map("".join)
    .flatmap(lambda text: st.text(max_size=5).map(lambda more: text + more))
    | st.binary()
)
def test_any_input_gives_printable_fields(pasted):
    for message in decode(pasted):
        assert message.fields and all(field.value.isprintable() for field in message.fields)


@pytest.mark.parametrize("unit", ["1", "1= ", "8=FIX.4.2|9=999999|", "95=999999|96=|10=|", "35=D|", "|", "1=\n\n"])
def test_repetitive_input_finishes(unit):
    count = 100_000 // len(unit)
    assert decode(f"{unit * count}\n\n{wire(ORDER)}")[-1].type_name == "NewOrderSingle"


def test_limits_are_named():
    with pytest.raises(TooLargeError, match="32 MiB"):
        decode(bytes(MAX_LINE_BYTES + 1))
    with pytest.raises(TooLargeError, match="100,000 fields"):
        decode("1=a|" * (MAX_FIELDS_PER_MESSAGE + 1))


def test_quickfix_is_not_loaded():
    script = "import sys, fixengine.fix.decode; sys.exit('quickfix' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_a_logon_that_our_log_has_masked_is_not_called_wrong():
    [logon] = decode("20260131-17:00:00.000 tresso > 8=FIX.4.2|9=380|35=A|34=1|95=301|96=***|98=0|108=30|10=017|")
    assert (logon.notes, len(logon.fields)) == ((), 9)
