import json
import subprocess
import sys
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridges.superalgos import codec
from bridges.superalgos.messages import Entity, MessageType, Stage
from tests.bridges.superalgos.words import FIELDS, message

ARRAY = (
    '[90,"EN","EX","ORD",1553850096262,'
    '["1","S",155385234234,"U","Poloniex","BTC_USDT",0,"L",6286.707,6381.007,0,"Sell",-1,"SIG",0,"SL"]]'
)
OBJECT = """{"id": 90, "from": "Simulation Engine", "to": "Simulation Executor", "messageType": "Order",
    "dateTime": 1553850096262, "order": {"id": "1", "creator": "Simulation Engine", "dateTime": 155385234234,
    "owner": "User", "exchange": "Poloniex", "market": "BTC_USDT", "marginEnabled": "False", "type": "Limit",
    "rate": 6286.7070, "stop": "6381.007", "direction": "Sell", "size": -1.0, "status": "Signaled",
    "sizeFilled": null, "exitOutcome": "Stop Loss"}}"""


def test_both_forms_are_one_message_which_is_written_with_17_fields():
    assert codec.encode(codec.decode(ARRAY)) == codec.encode(codec.decode(OBJECT)) == ARRAY[:-2] + ',""]]'


def test_a_repeat_has_the_same_sender_id_type_and_content():
    def of(frame, client="a"):
        return codec.fingerprint(client, codec.decode(frame))

    assert of(ARRAY) == of(OBJECT) == of(ARRAY.replace("1553850096262", "5"))
    changes = [("[90", "[91"), ('"EN"', '"CO"'), ("ORD", "UPD"), ("6381.007", "6381.008")]
    assert len({of(ARRAY), of(ARRAY, "b"), *(of(ARRAY.replace(*change)) for change in changes)}) == 6


@pytest.mark.parametrize(
    ("code", "spellings"),
    [
        ("HBT", ["Heart Beat"]),
        ("REQ", ["ARQ", "Order Authorization Request"]),
        ("RES", ["ARS", "Order Authorization Response"]),
        ("UPD", ["UPT", "Order Update"]),
        ("CLO", ["Order Close", "clo"]),
    ],
)
def test_types_by_code_and_by_name(code, spellings):
    assert {codec.decode(message(spelling)).type for spelling in spellings} == {MessageType(code)}


def test_the_librarys_own_spellings_and_exact_numbers():
    read = codec.decode(message(sender="Trading Cokpit", status="Manual Not Authorized", size=1.2345678901234566e-7))
    assert (read.sender, read.order.status) == (Entity.TRADING_COCKPIT, Stage.MANUAL_NOT_AUTHORIZED)
    assert read.order.size == Decimal("0.00000012345678901234566")


@pytest.mark.parametrize("time", [None, -1, 1.5, "yesterday", 10**30, []])
def test_the_orders_time_is_never_a_reason_to_refuse(time):
    assert codec.decode(message(dateTime=time)).order.size == 2


@pytest.mark.parametrize(
    ("frame", "reason"),
    [
        (ARRAY.replace(',"SL"', ""), "an array of 16 or 17 fields, and this one has 15"),
        (ARRAY.replace("[90,", "["), "an array of 6 fields"),
        (OBJECT.replace('"stop"', '"stpo"'), "did you mean 'stop'"),
        (OBJECT.replace('"stop"', '"rate"'), "given twice"),
        (message(size=True), "order.size is a number, not true"),
        (message(size=float("nan")), "order.size is a number"),
        (message(size="1_0"), "order.size is a number"),
        (message(rate="1e999999999"), "18 digits before the point"),
        (message(rate=1e-300), "40 after it"),
        (message(id=1.5), "order.id is a text, or a whole number"),
        (message(id="x" * 65), "up to 64 printable characters"),
        (message(marginEnabled=2), "true, false, 1 or 0"),
        (message(direction="Long"), "one of Sell, Buy, not 'Long'"),
        (message(sender=""), "from is one of"),
    ],
)
def test_a_refusal_names_the_field(frame, reason):
    with pytest.raises(codec.BadMessage, match=reason):
        codec.decode(frame)


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=70) | st.decimals().map(str)
VALUES = SCALARS | st.lists(SCALARS, max_size=2) | st.sampled_from(["Buy", "S", "M", "CAN", "TP", "Team", "-0.0"])


@given(st.dictionaries(st.sampled_from(FIELDS), VALUES, max_size=3).map(lambda fields: message(**fields)) | st.binary())
def test_any_frame_is_refused_briefly_or_read_back_as_it_was_written(frame):
    try:
        read = codec.decode(frame)
    except codec.BadMessage as error:
        assert 0 < len(str(error).encode()) < 1_000
    else:
        assert codec.decode(written := codec.encode(read)) == read
        assert len(json.loads(written)[5]) == 17


def test_importing_the_package_loads_nothing():
    line = "import sys, bridges.superalgos; sys.exit(any(m.startswith(('fixengine', 'fastapi')) for m in sys.modules))"
    assert subprocess.run([sys.executable, "-c", line]).returncode == 0
