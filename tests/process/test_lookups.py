"""A name lookup that never ends, made in the C library so that it catches every way of asking."""

import asyncio
import os
import queue
import shutil
import socket
import subprocess
import sys
import threading

import pytest

from fixengine.config.loading import load_config
from fixengine.runtime import listening, loop
from fixengine.runtime.service import Service
from tests.process.steps import get
from tests.support.engines import TRESSO_CFG, EngineProcess, EngineThread
from tests.support.ports import free_port
from tests.support.simulators import eventually

RESOLVER = r"""
#define _GNU_SOURCE
#include <dlfcn.h>
#include <netdb.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

int getaddrinfo(const char *name, const char *service, const struct addrinfo *hints, struct addrinfo **found) {
    if (name && strstr(name, ".invalid")) {
        dprintf(2, "looking up %s\n", name);
        for (;;) pause();
    }
    return ((__typeof__(&getaddrinfo))dlsym(RTLD_NEXT, "getaddrinfo"))(name, service, hints, found);
}
"""


@pytest.fixture(scope="module")
def resolver(tmp_path_factory):
    if sys.platform != "linux" or not shutil.which("cc"):
        pytest.skip("needs LD_PRELOAD and a C compiler")
    library = tmp_path_factory.mktemp("resolver") / "resolver.so"
    subprocess.run(["cc", "-shared", "-fPIC", "-xc", "-", "-ldl", "-o", library], input=RESOLVER, text=True, check=True)
    return os.environ | {"LD_PRELOAD": str(library)}


@pytest.fixture
def engine(site):
    yield (engine := EngineProcess(site))
    engine.kill()


def test_hung_lookups_hold_up_neither_another_venue_nor_a_stop(site, venue, engine, resolver):
    tresso, hung = site.settings["venues"].pop("tresso"), {}
    for name in (f"venue{number}" for number in range(8)):
        settings = TRESSO_CFG.format(port=1).replace("localhost", f"{name}.invalid").replace("ST-00000015", name)
        (site.folder / f"{name}.cfg").write_text(settings)
        hung[name] = tresso | {"fix_settings": f"{name}.cfg", "account_id": name}
    listings = {"BTC/USD": {"venues": dict.fromkeys(hung, "BTCUSD")}}
    site.change(venues=hung | {"tresso": tresso}, instruments=listings)
    engine.start("looking up", env=resolver)
    venue.log_on()  # at the name localhost
    venue.close()
    assert engine.stop() == 0 and engine.log.endswith("stopped\n")


def test_the_venue_does_not_wait_for_the_lookup_of_the_address_for_desks(site, venue, monkeypatch, caplog):
    answers, usual = queue.Queue(), socket.getaddrinfo

    def slow_lookup(host, *arguments, **options):
        if host == "desks.invalid" and isinstance(host := answers.get(timeout=30), OSError):
            raise host
        return usual(host, *arguments, **options)

    monkeypatch.setattr(socket, "getaddrinfo", slow_lookup)
    monkeypatch.setattr(listening, "_LOOKUP_RETRY_SECONDS", 0)
    caplog.set_level("INFO", "fixengine")
    site.change(fix={"listen": f"desks.invalid:{site.fix_port}"})
    with EngineThread(site):
        venue.log_on()
        answers.put(socket.gaierror(socket.EAI_AGAIN, "no answer"))
        answers.put("127.0.0.1")
        eventually(lambda: "listening for desks" in caplog.text)
        site.desk().log_on().close()
    answers.put(socket.gaierror(socket.EAI_NONAME, "no such name"))
    with pytest.raises(listening.CannotListen, match=r"desks\.invalid.*no such name"):
        loop.run(Service(load_config(site.path)).serve(asyncio.Event()))


def test_while_the_databases_lookup_hangs_it_says_why_it_is_not_ready_and_can_be_stopped(site, engine, resolver):
    site.change(database="postgresql+psycopg://fixengine@database.invalid/fixengine")
    engine.start("looking up database.invalid", env=resolver)
    assert "it is starting" in eventually(lambda: get(site, "/readyz"))
    assert engine.stop() == 0 and engine.log.endswith("stopped\n")


def test_a_stop_is_heard_and_cut_short_while_the_engines_thread_is_stuck_in_c(site, resolver):
    script = """
import os, signal, socket, threading
from fixengine.cli import main, run
from fixengine.runtime.service import Service

async def hang(self, stop):
    threading.Timer(0.2, os.kill, (os.getpid(), signal.SIGTERM)).start()
    socket.getaddrinfo("stuck.invalid", 1)

Service.serve, run.STOP_DEADLINE_SECONDS = hang, 0.1
main()
"""
    line = [sys.executable, "-c", script, "run", "-c", site.path]
    ended = subprocess.run(line, env=resolver, capture_output=True, timeout=20)
    assert ended.returncode == 0 and b"the next start reconciles" in ended.stderr


def test_retries_share_a_hung_lookup_and_each_address_of_a_name_is_tried(monkeypatch):
    answer, asked = threading.Event(), []

    def slow_lookup(host, port, *_):
        asked.append(host)
        answer.wait(20)
        return [(socket.AF_INET, socket.SOCK_STREAM, 0, "", ("127.0.0.1", each)) for each in (free_port(), port)]

    async def dial(port):
        for _ in range(5):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(asyncio.open_connection("venue.invalid", port), 0.01)
        asyncio.get_running_loop().call_soon(answer.set)
        _, writer = await asyncio.open_connection("venue.invalid", port)
        writer.close()
        return writer.get_extra_info("peername")

    with socket.create_server(("127.0.0.1", 0)) as listener:
        monkeypatch.setattr(socket, "getaddrinfo", slow_lookup)
        assert loop.run(dial(listener.getsockname()[1])) == listener.getsockname()
    assert asked == ["venue.invalid"]
