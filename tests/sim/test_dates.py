"""Replies and handshakes are dated by the venue's clock."""

import time
from email.utils import parsedate_to_datetime

import httpx
import pytest
from websockets.exceptions import InvalidStatus

from tests.sim.clients import open_socket, signed_url


def skew_of(date):
    return pytest.approx(parsedate_to_datetime(date).timestamp() - time.time(), abs=20)


def refusal_of(url):
    with pytest.raises(InvalidStatus) as refused, open_socket(url):
        pass
    assert refused.value.response.status_code == 403
    return refused.value.response


def test_at_tresso(start_tresso):
    tresso = start_tresso(clock_skew_seconds=-600)
    assert skew_of(httpx.post(tresso.rest_url, trust_env=False).headers["Date"]) == -600
    with open_socket(tresso.market_data_url) as socket:
        assert skew_of(socket.response.headers["Date"]) == -600
    tresso.ban()
    assert skew_of(refusal_of(tresso.market_data_url).headers["Date"]) == -600


def test_at_moonbase(start_moonbase):
    moonbase = start_moonbase(clock_skew_seconds=45)
    with open_socket(signed_url(moonbase)) as socket:
        assert skew_of(socket.response.headers["Date"]) == 45
    moonbase.set_clock_skew(600)
    assert skew_of(refusal_of(signed_url(moonbase)).headers["Date"]) == 600
