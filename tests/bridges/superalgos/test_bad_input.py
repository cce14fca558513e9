"""Whatever is wrong with a message, its sender hears why, and the conversation goes on."""

import pytest
from websockets.exceptions import InvalidStatus

from tests.bridges.superalgos.words import message

MALFORMED = [
    ("", "not JSON"),
    ("[1,", "not JSON"),
    (b"\xff\xfe\xfd", "not valid Unicode"),
    ("[" * 10_000, "nested more than 8 deep"),
    (" " * 70_000, "over the limit of 65536 bytes"),
    ("7", "an array or an object"),
    (message("BUY"), "messageType is one of HBT, REQ, RES, ORD, UPD, CLO, not 'BUY'"),
    (message(id="a\x00b"), "printable"),
]
WRONG = [
    ({"size": 0}, "size 0 is neither above zero nor -1"),
    ({"size": -2}, "size -2"),
    ({"size": -1}, "no `balances`"),
    ({"size": 1e-9}, "size 0.000000001 is under the step 0.00000001"),
    ({"size": 1e-30}, "under the step"),
    ({"size": "lots"}, "order.size is a number"),
    ({"market": "USD_BTC"}, "'USD_BTC' is not a configured instrument"),
    ({"rate": 0}, "needs a rate"),
    ({"rate": -5}, "under the tick"),
    ({"stop": -5}, "under the tick"),
    ({"direction": ""}, "needs a type and a direction"),
    ({"stop": 52000, "takeProfit": 48000}, "is not below its takeProfit"),
    ({"status": "FIL"}, "not a new entry"),
    ({"to": "CO"}, "the message is for CO"),
]


def test_each_fault_gets_its_reason_and_an_order_still_goes_through(engine, tresso, join):
    strategy = join("auto")
    for frame, reason in MALFORMED:
        strategy.socket.send(frame)
        strategy.expect("UPD REJ", because=reason, number=0)
    for fields, reason in WRONG:
        strategy.say(**fields)
        strategy.expect("UPD REJ", because=reason, id=1)
    strategy.socket.send('[1,"EN","EX","HBT",1553850096045,[0,"","","","",0,"",0,0,0,"","","",0,""]]')
    strategy.expect("HBT", number=1, sender="EX", to="EN")

    strategy.say(id='<b>"é|=', stop=48000)
    strategy.expect("RES AAU", "UPD EXE", "UPD PLA", id='<b>"é|=')
    strategy.say("UPD", id='<b>"é|=', stop=53000, takeProfit=52000)
    strategy.expect("UPD REJ", because="is not below")
    assert len(tresso.orders()) == 1

    with pytest.raises(InvalidStatus, match="401"):
        join(None)
    viewer, stranger = join("risk"), join("bot")
    viewer.say(creator="H")
    viewer.expect("UPD REJ", because="may not send orders")
    stranger.say("CLO", id='<b>"é|=')
    stranger.expect("UPD DIS", because="there is no trade")
    assert (len(tresso.open_orders()), strategy.backlog()) == (1, [])
