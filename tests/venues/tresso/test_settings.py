import hashlib
import subprocess
import sys

import jwt
import pytest
from pydantic import ValidationError

from fixengine.venues.tresso.ids import OrderIds
from fixengine.venues.tresso.signing import logon_token
from tests.venues.tresso.running_adapter import settings
from tests.venues.tresso.scripted_venue import ACCOUNT, KEY, KEY_ID

URL = "https://127.0.0.1:1/broker/spot/openApi"


@pytest.mark.parametrize(
    ("values", "complaint"),
    [
        ({"transport": "fix"}, "fix_settings is needed"),
        ({"fix_settings": __file__}, "test_settings.py:1: expected Key=value"),
        ({"rest_url": None}, "rest_url is needed"),
        ({"rest_url": "127.0.0.1/api"}, "starts with https://"),
        ({"rest_url": "https://me:hunter2@127.0.0.1/api"}, "no user name"),
        ({"rest_url": "https://127.0.0.1/api?signature=hunter2"}, "query"),
        ({"rest_url": "https://127.0.0.1:99999/"}, "host or port"),
        ({"rest_url": "https://127.0.0.999/"}, "host or port"),
        ({"rest_url": "https://a..b/"}, "host or port"),
        ({"market_data_url": "https://127.0.0.1/v1"}, "starts with wss://"),
        ({"account_id": "ST-1\x0135=D"}, "ASCII"),
        ({"secret_key": ""}, "from 1 to"),
        ({"secret_key": "-----BEGIN PUBLIC KEY-----\nhunter2\n-----END PUBLIC KEY-----"}, "not a shared secret"),
        ({"ca_file": __file__}, "no PEM certificate"),
        ({"reply_timeout_seconds": "nan"}, "reply_timeout_seconds"),
    ],
)
def test_bad_setting_is_named_and_no_secret_is_quoted(values, complaint):
    with pytest.raises(ValidationError, match=complaint) as caught:
        settings(**{"rest_url": URL, **values})
    assert "hunter2" not in str(caught.value) and KEY not in str(caught.value)


def test_rest_books_are_found_from_the_websocket_url_unless_overridden():
    assert settings(rest_url=URL).book_url is None
    both = {"rest_url": URL, "market_data_url": "WSS://localhost/v1/"}
    assert settings(**both).book_url == "https://localhost/v1/marketdata/orderbook/"
    assert settings(**both, market_data_rest_url="http://[::1]/v2").book_url == "http://[::1]/v2/marketdata/orderbook/"


@pytest.mark.parametrize(
    ("values", "method", "hashed"),
    [({}, "new_gbbo_order", KEY_ID), ({"logon_method": "logon", "logon_digest_text": ACCOUNT}, "logon", ACCOUNT)],
)
def test_logon_token(values, method, hashed):
    token = logon_token(settings(rest_url=URL, **values), 1000.9)
    digest = hashlib.sha256(hashed.encode()).hexdigest()
    expected = {"accountId": ACCOUNT, "secretKeyId": KEY_ID, "digest": digest, "method": method, "exp": 1030}
    assert jwt.decode(token, KEY, ["HS256"], {"verify_exp": False}) == expected


def test_order_ids():
    ids = OrderIds("ST-A-00000012")
    assert ids.venue_id(1574697605570321) == "000000121574697605570321"
    assert ids.placement_id("000000121574697605570321") == 1574697605570321
    for foreign in ("", "000000131574697605570321", "00000012157469760557032", "00000012" + "\u0661" * 16):
        assert ids.placement_id(foreign) is None


def test_loading_the_venue_type_imports_no_network_library():
    code = "import sys, fixengine.venues.tresso; print({'httpx', 'websockets', 'quickfix'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
