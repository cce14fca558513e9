"""The baseline: a plain QuickFIX relay. It copies field by field, checks nothing and keeps no orders.

Usage: python -m bench.relay DESKS.cfg VENUE.cfg [SQLITE_FILE]. It runs until its standard input closes.
"""

import os
import socket
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import quickfix

from bench.wire import LOOPBACK


def _tags(names: str) -> list[int]:
    return [getattr(quickfix, name)().getTag() for name in names.split()]


MSG_TYPE, CL_ORD_ID, ORIG_CL_ORD_ID = _tags("MsgType ClOrdID OrigClOrdID")
_ORDER = _tags("HandlInst Symbol Side OrderQty OrdType Price TransactTime")
COPIED = {
    "D": _ORDER,
    "G": _ORDER,
    "F": _tags("Symbol Side OrderQty TransactTime"),
    "8": _tags("OrderID ExecID ExecTransType ExecType OrdStatus Symbol Side OrderQty Price")
    + _tags("LastShares LastPx LeavesQty CumQty AvgPx TransactTime"),
    "9": _tags("OrderID OrdStatus CxlRejResponseTo CxlRejReason"),
}


class Relay(quickfix.Application):  # type: ignore[misc]
    """An order's id at the venue starts with its desk's name, which is how a report finds its way back."""

    def __init__(self, record: Callable[[str, str], None] | None) -> None:
        super().__init__()
        self._record = record
        self._sessions: dict[str, Any] = {}

    def onCreate(self, session: Any) -> None:
        sender, target = session.getSenderCompID().getValue(), session.getTargetCompID().getValue()
        self._sessions[target] = quickfix.SessionID("FIX.4.2", sender, target)

    def fromApp(self, message: Any, session: Any) -> None:
        message_type = message.getHeader().getField(MSG_TYPE)
        copy = quickfix.Message()
        copy.getHeader().setField(MSG_TYPE, message_type)
        for tag in COPIED[message_type]:
            copy.setField(tag, message.getField(tag))
        for tag in (CL_ORD_ID, ORIG_CL_ORD_ID) if message.isSetField(ORIG_CL_ORD_ID) else (CL_ORD_ID,):
            if message_type in "89":
                target, _, order_id = message.getField(tag).partition(":")
            else:
                target, order_id = "broker", f"{session.getTargetCompID().getValue()}:{message.getField(tag)}"
            copy.setField(tag, order_id)
        if self._record:
            self._record(order_id, message.toString())
        quickfix.Session.sendToTarget(copy, self._sessions[target])

    def _ignore(self, *_: Any) -> None:
        pass

    onLogon = onLogout = toAdmin = fromAdmin = toApp = _ignore


def _listen_on_loopback_only(port: int) -> None:
    """QuickFIX listens on every interface and has no setting for it, so swap its socket for ours."""
    for descriptor in range(3, 256):
        with suppress(OSError), socket.fromfd(descriptor, socket.AF_INET, socket.SOCK_STREAM) as theirs:
            if theirs.getsockname() == ("0.0.0.0", port):
                theirs.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEPORT, 1)
                with socket.create_server((LOOPBACK, port), reuse_port=True) as ours:
                    ours.setblocking(False)
                    os.dup2(ours.fileno(), descriptor)
                return
    sys.exit("could not move QuickFIX's listener to loopback")


def main(desks_file: str, venue_file: str, database: str | None = None) -> None:
    record = None
    if database:
        from bench.orm import open_journal  # the plain relay does not pay for this import

        record = open_journal(database)
    relay = Relay(record)
    desks, venue = quickfix.SessionSettings(desks_file), quickfix.SessionSettings(venue_file)
    acceptor = quickfix.SocketAcceptor(relay, quickfix.FileStoreFactory(desks), desks)
    initiator = quickfix.SocketInitiator(relay, quickfix.FileStoreFactory(venue), venue)
    acceptor.start()
    _listen_on_loopback_only(desks.get().getInt("SocketAcceptPort"))
    initiator.start()
    sys.stdin.read()
    os._exit(0)  # QuickFIX's stop() takes seconds


if __name__ == "__main__":
    main(*sys.argv[1:])
