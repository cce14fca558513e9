"""`fixengine-mmbot KEYFILE`: a broker process for MMBot, which translates its JSON lines to the HTTP API.

MMBot stops and starts it at will, so it keeps only keys and settings: tags, orders, fills and balances live in the
engine. It may import `fixengine.client` and what that imports, and never QuickFIX, SQLAlchemy or FastAPI.
"""

import signal
import sys
from functools import cache
from typing import TYPE_CHECKING

from bridges.mmbot.conversation import Conversation
from bridges.mmbot.wire import Refusal, Request

if TYPE_CHECKING:
    from bridges.mmbot.broker import Broker

_USAGE = """\
usage: fixengine-mmbot KEYFILE

The fixengine broker for MMBot, which starts it and talks to it on stdin and stdout.
Add this line to [brokers] in MMBot's conf/brokers.conf, and set the API key on MMBot's admin page:

    fixengine=/path/to/fixengine-mmbot ../secure_data/fixengine
"""


def main() -> int:
    arguments = sys.argv[1:]
    if arguments in (["-h"], ["--help"]):
        sys.stdout.write(_USAGE)
        return 0
    key_file = arguments[0] if len(arguments) == 1 and arguments[0] else None
    # Only a person is shown the door: MMBot would restart a broker that exits, in a tight loop.
    if key_file is None and sys.stdin.isatty():
        sys.stderr.write(_USAGE)
        return 2

    @cache
    def broker() -> "Broker":
        from bridges.mmbot.broker import Broker  # most of the start-up time, and the first command needs none of it

        return Broker(key_file)

    def answer(request: Request) -> object:
        if request.command == "bin":
            raise Refusal("not supported")
        return broker().answer(request)

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, signal.SIG_DFL)
    Conversation(sys.stdin.buffer, sys.stdout.fileno(), answer).hold()
    return 0
