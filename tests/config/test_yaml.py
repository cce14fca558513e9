"""The configuration file, as people write and save it."""

from datetime import time
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

from fixengine.config.textfile import FileError
from fixengine.core.rules import Capabilities
from tests.config.sample import SECRET, YAML


def test_scalars_are_read_as_text_and_converted_by_field(load, tmp_path):
    config = load(YAML)
    desk = config.clients["desk1"]
    assert config.data_dir == tmp_path / "var"
    assert config.venues["tresso"].secret_key_id == "00000015"
    assert config.trading.day_end == time(17)
    assert (desk.fix.comp_id, desk.balances) == ("NO", {"BTC": Decimal("123456789.123456789")})
    rules = config.rules({"tresso": Capabilities()}).clients["desk1"]
    assert (rules.disconnect_grace, rules.limits.max_order_quantity) == (2_000_000, {"BTC/USD": 5})
    assert SECRET not in repr(config)


@pytest.mark.parametrize(
    "saved",
    [
        *(YAML.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")),
        YAML.replace("\n", "\r\n"),
        YAML.replace("\n", "\r"),
        YAML.replace("\n", " \t\n"),
        YAML.replace("  ", "\xa0\xa0"),
        "---\n" + YAML + "log:\n  # level: debug\n",
        YAML.replace("      max_open_orders: 100", "      <<: {max_open_orders: 100, max_order_quantity: 9}"),
    ],
    ids=range(11),
)
def test_it_loads_as_people_save_it(load, saved):
    assert load(saved) == load(YAML)


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        (
            "max_open_orders",
            "max_open_order",
            "23: clients.desk1.limits.max_open_order: unknown key; did you mean 'max_open_orders'?",
        ),
        ("account_id", "acount_id", "8: venues.tresso.acount_id: unknown key; did you mean 'account_id'?"),
        ("    step:", "    tick:", "14: instruments.BTC/USD.tick: repeated key, first given on line 13"),
        ("    tick: 0.01\n", "", "12: instruments.BTC/USD.tick: this key is required"),
        ("tick: 0.01", "tick: 0,01", "13: instruments.BTC/USD.tick: '0,01' is not a decimal number"),
        ("tick: 0.01", "tick: 0", "13: instruments.BTC/USD.tick: 0 is not above zero"),
        ("quantity: 5", "quantity:", "22: clients.desk1.limits.max_order_quantity: it has no value"),
        ("quantity: 5", "quantity: -5", "22: clients.desk1.limits.max_order_quantity: -5 is negative"),
        (
            "quantity: 5",
            "quantity: {BTC/USDT: 5}",
            "22: clients.desk1.limits.max_order_quantity: 'BTC/USDT' is not an instrument; did you mean 'BTC/USD'?",
        ),
        ("orders: 100", "orders: many", "23: clients.desk1.limits.max_open_orders: 'many' is not a whole number"),
        (
            "key: ${SECRET}",
            "key: ${UNSET_HERE}",
            "10: venues.tresso.secret_key: the environment variable UNSET_HERE is not set",
        ),
        ("secret: ${SECRET}", "secret: hunter2", "18: clients.desk1.secret: it has 7 characters, and needs 32 or more"),
        ("secret: ${SECRET}", f"secret: ssh-rsa {'A' * 40}", "18: clients.desk1.secret: this is not a shared secret"),
        ("secret: ${SECRET}", "secret: hunter2: x", "18: a second `: ` in this line"),
        (
            "type: tresso",
            "type: treso",
            "6: venues.tresso.type: there is no venue type 'treso'; did you mean 'tresso'?",
        ),
        ("{tresso: BTCUSD}", "{treso: BTCUSD}", "15: instruments.BTC/USD.venues.treso: there is no such venue"),
        ("BTC/USD:", "BTCUSD:", "12: instruments.BTCUSD: 'BTCUSD' is not BASE/QUOTE"),
        ("{BTC: 1", "{btc: 2, BTC: 1", "20: clients.desk1.balances: btc and BTC are both BTC"),
        ("comp_id: NO", "comp_id: ${SECRET}", "19: inside braces or brackets, a variable needs quotes"),
        ("127.0.0.1:8080", "127.0.0.1:80800", "2: api.listen: '127.0.0.1:80800' is not HOST:PORT"),
        ("17:00", "17", "3: trading.day_end: '17' is not a time of day"),
        ("America/New_York", "Mars", "3: trading.time_zone: 'Mars' is not a time zone"),
        ("tresso.cfg", "other.cfg", "7: venues.tresso.fix_settings: there is no file"),
        ("tresso.cfg", "x" * 300, "7: venues.tresso.fix_settings: the file cannot be read: File name too long"),
        ("dir: var", "dir: ~no-such-user/var", "1: data_dir: ~no-such-user is no user's home"),
        ("dir: var", 'dir: "a\\0"', "1: data_dir: a path cannot hold a control character"),
        (
            "dir: var",
            "dir: var\ndatabase: postgresql://me:hunter2@x@host/db",
            "2: database: expected postgresql+psycopg",
        ),
        ("    tick", "\ttick", "13: YAML allows no tab here"),
        (YAML, "", "1: the file is empty"),
        (YAML, "words", "1: expected keys and values"),
    ],
    ids=range(30),
)
def test_a_mistake_gives_the_file_the_line_and_the_cause(load, tmp_path, old, new, error):
    with pytest.raises(FileError) as caught:
        load(YAML.replace(old, new))
    assert str(caught.value).startswith(f"{tmp_path / 'f.yaml'}:{error}")
    assert "hunter2" not in str(caught.value)


def test_a_reader_needs_no_secret(load, monkeypatch):
    monkeypatch.delenv("SECRET")
    assert load(YAML, secrets_needed=False).clients["desk1"].unset_variable == "SECRET"


@pytest.mark.parametrize(
    ("text", "limit"),
    [
        ("a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n}, ' * 10}]\n" for n in range(9)), "200000 values"),
        ("a: &a [*a]", "nested 20 deep"),
        ("a: " + "[" * 100_000, "nested"),
        ("#" * 5_000_000, "over the limit"),
    ],
    ids=range(4),
)
def test_limits(load, text, limit):
    with pytest.raises(FileError, match=limit):
        load(text)


@given(
    start=st.integers(0, len(YAML)), length=st.integers(0, 20), text=st.text(" \n\t:-[]{}&*!'\"#$|>?a0é\0", max_size=6)
)
def test_any_edit_loads_or_is_a_file_error(load, start, length, text):
    try:
        assert load(YAML[:start] + text + YAML[start + length :]).clients
    except FileError as error:
        assert "f.yaml" in str(error)
