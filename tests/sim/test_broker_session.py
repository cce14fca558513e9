import ssl

import pytest
import trustme

from fixengine.sim import BrokerSettings
from tests.sim.broker_client import NOW, VERSIONS

STRICT = {
    "version": "FIXT.1.1",
    "username": "u",
    "password": "p",
    "sub_id": "DESK",
    "client_sub_id": "ME",
    "account": "A",
    "required_tags": {"logon": [9001], "header": [115], "order": [100], "cancel": [38]},
}
HEADER, CREDENTIALS = "57=DESK|50=ME|115=FUND", "553=u|554=p|9001=Y"


@pytest.mark.parametrize(
    ("change", "text"),
    [
        ("554=x", "Password(554)"),
        ("553=", "Username(553)"),
        ("1137=", "DefaultApplVerID(1137)"),
        ("57=", "TargetSubID(57)"),
        ("50=YOU", "SenderSubID(50)"),
        ("9001=", "tag 9001"),
        ("115=", "tag 115"),
        ("34=2|141=Y", "must be 1"),
    ],
)
def test_bad_logon_gets_a_logout_that_says_why(start_broker, call, change, text):
    broker = start_broker(**STRICT)
    client = call(broker, header=HEADER)
    client.send_logon(f"{CREDENTIALS}|{change}")
    reason = client.expect("35=5")["58"]
    assert text in reason
    assert (client.receive(), broker.logon_refusals(), broker.logon_count()) == (None, [reason], 0)


def test_the_brokers_own_tags_are_required(start_broker, call):
    client = call(start_broker(**STRICT), header=HEADER)
    client.send_logon(CREDENTIALS)
    client.expect("35=A|1137=9|50=DESK|57=ME")
    for terms in ("11=X|100=V", "11=X|1=A", "11=X|1=A|100=V|115=", "11=X|1=B|100=V", "11=Y|1=A|100=V"):
        client.place(terms)
    client.cancel("11=C|41=Y|1=A")
    client.expect("35=3|371=1", "35=3|371=100", "35=3|371=115", "150=8|103=15", "150=0|1=A", "35=3|371=38|373=1")


@pytest.mark.parametrize("version", VERSIONS)
def test_malformed_order_is_rejected_by_the_session(trade_at, version):
    broker, client = trade_at(version=version)
    for terms, reject in {"60=": "371=60|373=1", "44=": "371=44|373=1", "38=1e3": "373=6", "54=9": "373=5"}.items():
        client.place(f"11=X|{terms}")
        client.expect(f"35=3|372=D|{reject}")
    assert broker.orders() == []
    client.place("11=X|21=")
    client.expect("35=3|371=21" if version == "FIX.4.2" else "150=0")


def test_numbers_are_kept_until_a_reset(trade_at, call):
    broker, client = trade_at()
    intruder = call(broker)
    intruder.send_logon("141=Y")
    intruder.expect("35=5|58=the session is already logged on")
    client.send("35=5")
    client.expect("35=5|34=2")
    assert broker.sequence_numbers() == (3, 3)
    client = call(broker)
    client.send_logon()
    client.expect("35=5|34=3|58=MsgSeqNum too low, expecting 3 but received 1")
    call(broker, next_number=3).log_on().expect_nothing()
    broker.cut_links()
    client = call(broker)
    client.send_logon("141=Y")
    client.expect("35=A|34=1|141=Y")
    broker.reset_sequence()
    client.expect("35=5")
    assert broker.sequence_numbers() == (1, 1)


@pytest.mark.parametrize("version", VERSIONS)
def test_what_was_missed_is_replayed(trade_at, call, version):
    broker, client = trade_at(version=version)
    broker.drop_replies("place", cut=True)
    client.place()
    assert client.receive() is None
    broker.skip_number()
    broker.fill("X", 1)
    client = call(broker, next_number=3).log_on()
    client.send("35=2|7=2|16=0")
    assert client.expect("34=2|43=Y|150=0")["122"]
    client.expect("35=4|34=3|123=Y|36=4", "34=4|43=Y|32=1", "35=4|34=5|36=6")
    client.send("35=2|7=2|16=2")
    client.expect("34=2|43=Y|150=0")
    client.expect_nothing()


def test_without_replays_or_a_cut_a_report_is_gone(trade_at):
    broker, client = trade_at(replays=False)
    broker.drop_replies("place")
    client.place()
    client.query("11=X")
    client.send("35=2|7=1|16=0")
    client.expect("34=2|150=I|39=0", "35=4|34=1|36=3")


def test_request_lost_with_its_connection_is_asked_for(trade_at, call):
    broker, client = trade_at()
    broker.drop_requests("place", cut=True)
    client.place()
    assert client.receive() is None
    client = call(broker, next_number=3).log_on()
    client.expect("35=2|7=2|16=0")
    client.place(f"11=X|34=2|43=Y|122={NOW}")
    client.expect("150=0")


@pytest.mark.parametrize("queues", [False, True])
def test_early_order_is_discarded_or_queued(trade_at, queues):
    broker, client = trade_at(queues_early_messages=queues)
    client.place("11=X|34=3")
    client.expect("35=2|7=2|16=0")
    client.send("35=4|34=2|43=Y|123=Y|36=3")
    client.send(f"35=1|112=T|34={4 if queues else 3}")
    client.expect(*["150=0"] * queues, "35=0|112=T")
    assert len(broker.orders()) == queues


@pytest.mark.parametrize(("version", "reason"), [("FIX.4.2", 0), ("FIX.4.4", 0), ("FIXT.1.1", 8)])
def test_rate_limit(trade_at, version, reason):
    broker, client = trade_at(version=version, messages_per_second=1)
    client.socket.sendall(client.encode("35=H|11=X|55=S|54=1") + client.encode("35=H|11=Y|55=S|54=1"))
    client.expect("35=8", f"35=j|379=Y|380={reason}|58=too many requests")
    assert broker.rate_limited_count() == 1


def test_controls_of_the_session_over_tls(start_broker, call):
    authority, server, trust = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").configure_cert(server)
    authority.configure_trust(trust)
    broker = start_broker(tls=server, market_data_port=None)
    client = call(broker, tls=trust).log_on()
    broker.reject_next_fix("place", "session", text="no")
    broker.reject_next_fix("place", "business")
    client.place()
    client.place()
    client.expect("35=3|58=no", "35=j|379=X")
    broker.send_fix("1", {112: "T"})
    broker.send_raw(client.encode("35=0|112=raw"))
    broker.log_out("closing")
    client.expect("35=1|34=4|112=T", "112=raw", "35=5|58=closing")
    assert ([message[35] for message in broker.received()], broker.is_logged_on()) == (["A", "D", "D"], False)
    with pytest.raises(LookupError, match="no session 'books'"):
        broker.send_raw(b"", to="books")


@pytest.mark.parametrize(
    "wrong", [{"version": "FIX.4.3"}, {"native": ["gtd"]}, {"required_tags": {"D": [1]}}, {"fee_asset": "BNB"}]
)
def test_wrong_setting_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        BrokerSettings(**wrong)
