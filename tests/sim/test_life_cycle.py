import socket
import ssl
import subprocess
import sys

import pytest
import trustme

from fixengine.sim import MoonbaseSettings, MoonbaseSimulator, TressoSettings, TressoSimulator
from tests.sim.clients import PhoenixClient, RestClient, open_socket, signed_url


def test_every_listener_speaks_tls(start_tresso, start_moonbase, connect):
    authority, server, client = trustme.CA(), ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER), ssl.create_default_context()
    authority.issue_cert("127.0.0.1").configure_cert(server)
    authority.configure_trust(client)
    tresso, moonbase = start_tresso(fix_tls=server, http_tls=server), start_moonbase(tls=server)
    order_id = connect(tresso, client).log_on().rest()
    with RestClient(tresso, client) as rest:
        assert rest.url.startswith("https:")
        assert rest.call("order.listOpenOrder")[0]["orderId"] == order_id
    with open_socket(signed_url(moonbase), client) as websocket:
        assert PhoenixClient(websocket).join("/withdrawals/") == []


async def test_taken_port_is_named_and_a_stopped_simulator_frees_its_own():
    async with MoonbaseSimulator() as moonbase:
        with pytest.raises(OSError, match=f"cannot listen on 127.0.0.1:{moonbase.port}"):
            await TressoSimulator(TressoSettings(http_port=moonbase.port)).start()
        await moonbase.go_down()
    with socket.socket() as successor:
        successor.bind(("127.0.0.1", moonbase.port))


def test_controls_say_what_is_wrong(tresso):
    with pytest.raises(LookupError, match="no order X"):
        tresso.fill("X")
    with pytest.raises(LookupError, match="only BTCUSD, ETHUSD"):
        tresso.set_mid("BTC/USD", 1)
    with pytest.raises(ValueError, match="mid is not a decimal"):
        tresso.set_mid("BTCUSD", 0.1)
    with pytest.raises(ValueError, match="unknown kind 'fill'"):
        tresso.drop_replies("fill")
    with pytest.raises(ValueError, match="unknown side 'BUY'"):
        tresso.place_foreign("BTCUSD", "BUY", 1, 100)
    with pytest.raises(ValueError, match="unknown side 'SELL'"):
        tresso.trade("BTCUSD", "SELL", 1)


def test_settings_do_not_print_their_secrets():
    assert "hidden" not in repr([TressoSettings(secret_key="hidden"), MoonbaseSettings(key="hidden", secret="hidden")])


def test_fix_alone_needs_no_web_server_and_nothing_else_of_ours():
    code = "import sys, fixengine.sim as s; s.TressoSimulator(s.TressoSettings(http_port=None)); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert {name.split(".")[1] for name in loaded if name.startswith("fixengine.")} == {"sim"}
    assert not {"uvicorn", "starlette", "websockets", "quickfix"} & set(loaded)
