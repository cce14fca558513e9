import subprocess
import sys
from contextlib import contextmanager, suppress

import httpx

from tests.desks.steps import Y, open_x
from tests.support.api import token_of
from tests.support.simulators import eventually


@contextmanager
def running(site, before="", **options):
    """`fixengine run`, after the code in `before`."""
    script = f"{before}\nfrom fixengine.cli import main\nmain()"
    process = subprocess.Popen([sys.executable, "-c", script, "run", "-c", site.path], **options)
    try:
        yield process
    finally:
        process.kill()
        process.wait()


def get(site, path):
    """The reply's text, which is empty until the API listens."""
    with suppress(httpx.ConnectError):
        headers = {"Authorization": f"Bearer {token_of('ops')}"}
        return httpx.get(site.api_url + path, headers=headers, verify=False, trust_env=False, timeout=20).text
    return ""


def desk_at_work(site, venue):
    """A desk that has placed an order and cancelled it."""
    venue.log_on()
    eventually(lambda: 'kind="venue",name="tresso"} 1.0' in get(site, "/metrics"))
    desk = site.desk().log_on()
    placement = open_x(desk, venue)
    desk.send(Y)
    venue.expect_cancel(placement)
    venue.cancel(placement)
    desk.until("150=4|11=Y")
    return desk
