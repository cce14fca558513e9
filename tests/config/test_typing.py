"""What people type in the configuration is taken, or refused for its true cause, or warned of."""

import re
from copy import deepcopy
from decimal import Decimal
from typing import get_args, get_origin

import pytest
import yaml
from pydantic import BaseModel, ValidationError

from fixengine.config.loading import explain
from fixengine.config.sections import Config
from fixengine.config.textfile import FileError
from fixengine.config.yamlfile import YamlFile
from fixengine.settings import nearest
from fixengine.venues.registry import venue_type
from tests.config.sample import SECRET, YAML

LONG_NAME = "A_LONG_VARIABLE_NAME_FOR_THIS_DESK"
MOONBASE = "venues:\n  moonbase: {type: moonbase, url: 'ws://127.0.0.1:1/x', key: k, secret: s%s}\n  tresso:"
OPERATOR = f"  ops: {{secret: other-{SECRET}, role: operator}}\n"


def edited(old, new):
    assert old in YAML
    return YAML.replace(old, new)


def with_secret(text):
    return edited("    secret: ${SECRET}", f"    secret: {text}")


@pytest.mark.parametrize(
    ("old", "plain", "typed"),
    [
        ("America/New_York", "UTC", ["utc", "Utc", "Z"]),
        ("America/New_York", "Europe/London", ["europe/london", "EUROPE/LONDON"]),
        ("America/New_York", "America/New_York", ["America/New York"]),
        ("17:00", "17:00", ["5pm", "5 PM", "5:00pm", "5 p.m.", "17:00:00"]),
        ("17:00", "00:00", ["12am", "24:00", "0:00"]),
        ("17:00", "12:30", ["12:30pm"]),
        ("NO,", "NO, version: FIX.4.4,", [f"NO, version: {v}," for v in ("4.4", "FIX44", "fix.4.4", "FIX 4.4")]),
        ("NO,", "NO, encoding: utf-8,", ["NO, encoding: UTF8,", "NO, encoding: utf_8,"]),
        ("NO,", "NO, encoding: latin-1,", ["NO, encoding: latin1,", "NO, encoding: ISO-8859-1,"]),
        ("max_open_orders: 100", "instruments: [BTC/USD]", ["instruments: BTC/USD", "instruments: [btcusd]"]),
        ("quantity: 5", "quantity: {BTC/USD: 1000}", ["quantity: {btc/usd: 1_000}", "quantity: {BTC-USD: 1e3}"]),
        ("orders: 100", "orders: 1000", ["orders: 1_000", "orders:\t1000\t# aligned"]),
        ("{BTC: 1", "{BTC: 1", ["{btc: 1"]),
        ("{tresso: BTCUSD}", "{tresso: BTCUSD}", ["{Tresso: BTCUSD}"]),
        ("tick: 0.01", "tick: 1\n    routing: best_price", ["tick: 1\n    routing: Best-Price"]),
        ("tick: 0.01", "tick: 1\n    slippage: 0.005", ["tick: 1\n    slippage: 0.5%", "tick: 1\n    slippage: .5 %"]),
        ("clients:", "log: {level: warning}\nclients:", ["log: {level: WARN}\nclients:"]),
        ("venues:\n  tresso:", MOONBASE % ", feeds: [books, trades]", [MOONBASE % ", feeds: 'books, trades'"]),
        ("dir: var", "dir: var", ["dir: ${UNSET_HERE:-var}", "dir: !!str var", "dir: !ENV ${UNSET_HERE:-var}"]),
    ],
)
def test_usual_spellings_are_taken(load, old, plain, typed):
    expected = load(edited(old, plain))
    assert [text for text in typed if load(edited(old, text)) != expected] == []


@pytest.mark.parametrize(("value", "expected"), [(None, "d" * 32), ("", "d" * 32), ("v" * 32, "v" * 32)])
def test_a_default_is_as_in_a_shell(load, monkeypatch, value, expected):
    if value is not None:
        monkeypatch.setenv(LONG_NAME, value)
    config = load(with_secret(f"${{{LONG_NAME}:-{'d' * 32}}}"))
    assert config.clients["desk1"].secret.get_secret_value() == expected


@pytest.mark.parametrize("start", ["$ecretWithADollar-", "pa$SWORD-", "pa${ss", "pa$${ss", "it\u2019s"])
def test_a_secret_may_hold_a_dollar_or_an_apostrophe(load, start):
    text = start + "x" * 30
    assert load(with_secret(text)).clients["desk1"].secret.get_secret_value() == text


@pytest.mark.parametrize(
    "text",
    ["$k7Qp2ZxV9mLr4TbW8nYc3HdF6sJg1AeU", "$kQpZxVmLrTbWnYcHdFsJgAeUoiXXwqPzR", "$k7Qp2Zx_9mLr4TbW8nYc3HdF6sJg1AeU"],
)
def test_a_generated_secret_may_begin_with_a_dollar(load, text):
    assert load(with_secret(text)).clients["desk1"].secret.get_secret_value() == text


def test_a_variable_can_be_escaped_and_its_value_is_not_read_again(load, monkeypatch):
    monkeypatch.setenv("SECRET", f"${LONG_NAME}")
    assert load(YAML).clients["desk1"].secret.get_secret_value() == f"${LONG_NAME}"
    assert load(with_secret(f"$${{{LONG_NAME}:?}}")).clients["desk1"].secret.get_secret_value() == f"${{{LONG_NAME}:?}}"


@pytest.mark.parametrize(
    "form",
    [
        *("$@", "${@-x}", "${@:?}", "${ @ }", "${env:@}", "${@", "${@:-${OTHER}}", '${@:-"x"}'),
        *('"$@"', '"%@%"', "$(cat @)", "$env:@", '"{{ @ }}"', "!env @", "$hunter2_and_a_long_name_in_small_letters"),
        *(
            "$StrategySecretForTheProductionDesk",
            "$strategySecretForTheProductionDesk2",
            "$Strategy_Secret_For_The_Production_Desk",
        ),
        "$ProductionAPISecretForTheStrategyDesk",
    ],
)
def test_another_way_to_name_a_variable_is_not_taken_for_the_secret(load, form):
    with pytest.raises(FileError, match=r":18: clients.desk1.secret: .*\$\{NAME\}") as caught:
        load(with_secret(form.replace("@", LONG_NAME)))
    assert "hunter2" not in str(caught.value) and LONG_NAME not in str(caught.value)


@pytest.mark.parametrize(
    ("old", "new", "error"),
    [
        ("secret: ${SECRET}", "secret: \u201c${SECRET}\u201d", "18: clients.desk1.secret: it has curly quotes"),
        ("secret: ${SECRET}", "secret: \u2018hunter2: x\u2019", "18: it has curly quotes"),
        ("secret: ${SECRET}", "secret: ${UNSET_HERE:-x}", "1 characters, and needs 32 or more (UNSET_HERE is not set"),
        ("dir: var", "dir: $HOME/var", "1: data_dir: a variable is written ${NAME}"),
        ("123456789.123456789", "1,000,000", "20: clients.desk1.balances.BTC: inside braces, a comma ends the value"),
        ("123456789.123456789", "0,5", "20: clients.desk1.balances.BTC: inside braces, a comma ends the value"),
        ("comp_id: NO", "comp_id: NO,hunter2", "19: clients.desk1.fix.comp_id: inside braces, a comma ends the value"),
        ("{BTC: 1", "{BTC:1", "20: clients.desk1.balances: each key needs a colon and a space"),
        ("quantity: 5", "quantity: 1,000", "'1,000' is not a decimal number; write 1000 or 1_000"),
        ("quantity: 5", "quantity: 5k", "'5k' is not a decimal number; write it out in digits"),
        ("orders: 100", "orders: -1", "max_open_orders: -1 is under the least, 0"),
        ("orders: 100", "orders: 1.5", "max_open_orders: '1.5' is not a whole number"),
        ("orders: 100", "orders: [1]", "max_open_orders: expected one value, not a list"),
        ("disconnect: true", "disconnect: maybe", "'maybe' is neither true nor false"),
        ("NO,", "NO, disconnect_grace_seconds: 2m,", "'2m' is not a number; write it out in digits, with no unit"),
        ("NO,", "NO, version: 4.3,", "version: '4.3' is not one of: FIX.4.2, FIX.4.4"),
        ("      max_open_orders", "    max_open_orders", "23: clients.desk1.max_open_orders: unknown key; it belongs"),
        ("127.0.0.1:8080", "http://127.0.0.1:8080", "2: api.listen: write HOST:PORT, with no http://"),
        ("127.0.0.1:8080", "127,0,0,1:8080", "2: api.listen: '127,0,0,1' is not a host name or address"),
        ("127.0.0.1:8080", "127.0.0.256:8080", "2: api.listen: '127.0.0.256' is not a host name or address"),
        ("127.0.0.1:8080", "127.0.0.1:9880", "2: api.listen: fix.listen has the same port"),
        ("America/New_York", "London", "'London' is not a time zone such as UTC or America/New_York; did you mean 'Eu"),
        ("{tresso: BTCUSD}", "{tresso: A, Tresso: B}", "15: instruments.BTC/USD.venues: tresso and Tresso are both"),
        ('8080"}', '8080", tls: {certificate: f.yaml, key: f.yaml}}', "a PEM certificate and its unencrypted key\n"),
        ("data_dir", "```yaml\ndata_dir", "1: remove the ``` lines"),
        ("    tick: 0.01", "    tick:0.01", "13: a key needs a colon and a space"),
        ("    step: 0.0", "    step 0.0", "14: a key needs a colon and a space"),
        ("    step: 0.0", "     step: 0.0", "14: this line is indented"),
        ("    step: 0.0", "   step: 0.0", "14: this line is indented"),
        ("BTCUSD}", "BTCUSD", "15: this { or [ is not closed"),
        ("secret: ${SECRET}", 'secret: "hunter2', "18: this quote is not closed"),
        ("secret: ${SECRET}", "secret: *hunter2", "18: a value that starts with * needs quotes"),
        ("secret: ${SECRET}", "secret: @hunter2", "18: a value that starts with punctuation needs quotes"),
        ("quantity: 5", "quantity: {*: 5}", "22: a value that starts with * needs quotes"),
        ("dir: var", 'dir: "C:\\data"', "1: inside double quotes, a backslash"),
        ("clients:", "---\nclients:", "16: --- starts a second document"),
    ],
)
def test_the_true_cause_is_named(load, old, new, error):
    with pytest.raises(FileError) as caught:
        load(edited(old, new))
    assert error in f"{caught.value}\n" and "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("saved", "error"),
    [
        (YAML.encode() + "# 設定、\n".encode("shift-jis"), "f.yaml:24: this line is not in an encoding"),
        (YAML.encode("utf-16")[:-1], "f.yaml:23: this line is not in an encoding"),
        (b"{\\rtf1\\ansi " + YAML.encode(), "save it as plain text"),
        (b"PK\x03\x04\x14\x00", "save it as plain text"),
    ],
    ids=range(4),
)
def test_a_file_that_is_not_plain_text_is_named(load, saved, error):
    with pytest.raises(FileError, match=error):
        load(saved)


def warnings_of(load, content):
    warnings = []
    load(content, warn=warnings.append)
    return warnings


def test_a_sound_file_has_no_warning_and_one_with_no_operator_has(load):
    assert warnings_of(load, YAML + OPERATOR) == []
    [warning] = warnings_of(load, YAML)
    assert "f.yaml:16: clients: none has `role: operator`, so no one can run `fixengine kill`" in warning


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("type: tresso", "type: tresso\n    fee_rate: 0.1", "7: venues.tresso.fee_rate: 0.1 is 10 %; for 0.1 %, write"),
        ("tick: 0.01", "tick: 0.01\n    slippage: 0.5", "14: instruments.BTC/USD.slippage: 0.5 is 50 %"),
        ("tick: 0.01", "tick: 0.01\n    max_spread: 5", "max_spread: 5 is 500 %"),
        ("max_open_orders: 100", "price_collar: 0.5", "price_collar: 0.5 is 50 %"),
        ("orders: 100", "orders: 10.000", "23: clients.desk1.limits.max_open_orders: 10.000 is read as 10"),
        ("{BTC: 1", "{USDT: 5, BTC: 1", "20: clients.desk1.balances.USDT: no instrument has this asset"),
        ("{BTC: 123456789.123456789}", "", "20: clients.desk1.balances: it lists no asset"),
        ("    secret: ${SECRET}", f"    secret: other-{SECRET}", "clients.ops.secret: desk1 has the same"),
        ("    secret: ${SECRET}", "    secret: |\n      ${SECRET}", "18: clients.desk1.secret: it starts or ends with"),
        ("key: ${SECRET}", "key: ${SECRET}\u200b", "10: venues.tresso.secret_key: it starts or ends with white space"),
        ("key: ${SECRET}", "key: ${SECRET}\n      fee_rate:0.001", "10: venues.tresso.secret_key: the next line is"),
        ("key: ${SECRET}", "key: ${SECRET},", "10: venues.tresso.secret_key: the , at its end is part of the value"),
        ("dir: var", "dir: ${EMPTY}/var", "1: data_dir: the environment variable EMPTY is empty"),
        ("America/New_York", "EST", "3: trading.time_zone: EST has no summer time"),
        ("America/New_York", "Etc/GMT+2", "3: trading.time_zone: Etc/GMT+2 is UTC-02:00"),
    ],
)
def test_what_loads_but_may_not_be_meant_is_warned_of(load, monkeypatch, old, new, warning):
    monkeypatch.setenv("EMPTY", "")
    [found] = warnings_of(load, edited(old, new) + OPERATOR)
    assert warning in found and SECRET not in found


def test_a_value_in_a_guessed_encoding_is_warned_of(load):
    saved = (edited("var  # café", "данные") + OPERATOR).encode("cp1251")
    [warning] = warnings_of(load, saved)
    assert "1: data_dir: the file is not UTF-8" in warning
    assert warnings_of(load, (YAML + OPERATOR).encode("cp1252")) == []


def test_the_quickfix_files_warnings_are_passed_on(load, tmp_path):
    (cfg := tmp_path / "tresso.cfg").write_text(cfg.read_text() + "SocketConnectPort1=9\n")
    [warning] = warnings_of(load, YAML + OPERATOR)
    assert "tresso.cfg:19: SocketConnectPort1: it has no effect" in warning


@pytest.mark.parametrize(
    ("word", "advice"),
    [("qty", "did you mean 'quantity'?"), ("Stop-Price", "did you mean 'stop_price'?"), ("note", "expected one of")],
)
def test_a_suggestion_is_made_only_when_it_is_likely(word, advice):
    assert nearest(word, ["type", "quantity", "price", "stop_price", "venue"]).startswith(advice)


def keys_of(section, at=()):
    """Every key, as a path into WHOLE."""
    for key, field in section.model_fields.items():
        yield (*at, key)
        if key == "venues" and not at:
            for name in ("tresso", "moonbase"):
                yield from keys_of(venue_type(name).settings, (key, name))
            continue
        inner = (*at, key, NAMES[key]) if get_origin(field.annotation) is dict else (*at, key)
        for part in parts_of(field.annotation):
            if isinstance(part, type) and issubclass(part, BaseModel):
                yield from keys_of(part, inner)


def parts_of(annotation):
    return [annotation, *(part for argument in get_args(annotation) for part in parts_of(argument))]


NAMES = {"instruments": "BTC/USD", "clients": "desk1", "venues": "tresso"}
WHOLE = edited("venues:\n  tresso:", MOONBASE % "").replace("BTCUSD}", "{symbol: BTCUSD}}")
WRONG = [{}, {"a": "b"}, [], ["a b"], [["a"]], "", "a b", "-1", "1.5", "nan", "inf", "1e999", "9" * 5_000, "é", "\0"]
LIBRARY_WORDS = re.compile(
    r"should|[Ii]nput|valid (string|integer|number|bool|dict|list|path|frozen)|unable to|validation|pydantic|<class"
    r"|\[SSL|Errno|codec|Decimal\(|SecretStr|\{'|\['|not a usable value"
)


def test_no_wrong_value_of_any_key_gets_a_librarys_words_or_passes_for_a_number(load, tmp_path):
    load(WHOLE)
    file, keys = YamlFile(tmp_path / "f.yaml", lambda *_: SECRET), list(keys_of(Config))
    assert len(keys) > 100
    for *above, key in keys:
        for wrong in WRONG:
            section = settings = deepcopy(file.value)
            for name in above:
                section = section.setdefault(name, {})
            section[key] = wrong
            try:
                taken = Config.model_validate(settings, context={"folder": tmp_path})
            except ValidationError as error:
                text = str(explain(file, error))
                assert not LIBRARY_WORDS.search(text) and len(text) < 600, (above, key, text)
                continue
            for name in (*above, key):
                taken = taken[name] if isinstance(taken, dict) else getattr(taken, name)
            if isinstance(taken, int | float | Decimal):
                assert (wrong, taken) == ("1.5", 1.5), (above, key)


def test_what_yaml_itself_writes_is_read_back(load):
    settings = yaml.load(YAML, yaml.BaseLoader) | {"data_dir": "a folder with spaces " * 8 + "var"}
    assert load(yaml.safe_dump(settings)).data_dir.name == settings["data_dir"]
