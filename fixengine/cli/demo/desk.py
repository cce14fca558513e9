"""A FIX 4.2 desk on simplefix and a blocking socket. It shares no session code with the engine."""

import socket
from datetime import UTC, datetime

import simplefix

from fixengine.cli.failures import Failure
from fixengine.fix import tags
from fixengine.fix.tags import MsgType
from fixengine.fix.values import Fields
from fixengine.settings import Address

TIMEOUT_SECONDS = 20

_SIDES = {"buy": "1", "sell": "2"}
_LIMIT, _AUTOMATED, _NO_ENCRYPTION = "2", "1", "0"
_ENCRYPT_METHOD = "98"


class Desk:
    def __init__(self, address: Address, comp_id: str, engine_comp_id: str) -> None:
        self.comp_id = comp_id
        self.received: list[Fields] = []
        self._engine_comp_id = engine_comp_id
        self._socket = socket.create_connection(address, TIMEOUT_SECONDS)
        self._parser = simplefix.FixParser()
        self._last_number = 0
        self._orders: dict[str, Fields] = {}

    def close(self) -> None:
        self._socket.close()

    def log_on(self, secret: str) -> None:
        session = {_ENCRYPT_METHOD: _NO_ENCRYPTION, tags.HEART_BT_INT: "30", tags.RESET_SEQ_NUM_FLAG: "Y"}
        self._send(MsgType.LOGON, session | {tags.PASSWORD: secret})

    def place(self, cl_ord_id: str, side: str, quantity: str, symbol: str, price: str, venue: str = "") -> None:
        order = {tags.SYMBOL: symbol, tags.SIDE: _SIDES[side], tags.ORDER_QTY: quantity}
        self._orders[cl_ord_id] = order
        terms = {tags.HANDL_INST: _AUTOMATED, tags.ORD_TYPE: _LIMIT, tags.PRICE: price, tags.TRANSACT_TIME: _now()}
        where = {tags.EX_DESTINATION: venue} if venue else {}
        self._send(MsgType.NEW_ORDER_SINGLE, {tags.CL_ORD_ID: cl_ord_id} | order | terms | where)

    def cancel(self, cl_ord_id: str, orig_cl_ord_id: str) -> None:
        ids = {tags.CL_ORD_ID: cl_ord_id, tags.ORIG_CL_ORD_ID: orig_cl_ord_id, tags.TRANSACT_TIME: _now()}
        self._send(MsgType.ORDER_CANCEL_REQUEST, ids | self._orders[orig_cl_ord_id])

    def ask_status(self, cl_ord_id: str) -> None:
        order = self._orders[cl_ord_id]
        about = {tags.CL_ORD_ID: cl_ord_id, tags.SYMBOL: order[tags.SYMBOL], tags.SIDE: order[tags.SIDE]}
        self._send(MsgType.ORDER_STATUS_REQUEST, about)

    def next(self) -> Fields:
        """The next message that is not a Heartbeat or a TestRequest."""
        while (message := self._read())[tags.MSG_TYPE] in (MsgType.HEARTBEAT, MsgType.TEST_REQUEST):
            pass
        self.received.append(message)
        return message

    def catch_up(self) -> None:
        """Read, and forget, all that the engine has sent so far."""
        test_id = f"demo-{self._last_number}"
        self._send(MsgType.TEST_REQUEST, {tags.TEST_REQ_ID: test_id})
        while self._read().get(tags.TEST_REQ_ID) != test_id:
            pass

    def _send(self, message_type: str, fields: Fields) -> None:
        self._last_number += 1
        header = {
            tags.BEGIN_STRING: "FIX.4.2",
            tags.MSG_TYPE: message_type,
            tags.SENDER_COMP_ID: self.comp_id,
            tags.TARGET_COMP_ID: self._engine_comp_id,
            tags.MSG_SEQ_NUM: str(self._last_number),
            tags.SENDING_TIME: _now(),
        }
        message = simplefix.FixMessage()
        for tag, value in (header | fields).items():
            message.append_pair(tag, value)
        try:
            self._socket.sendall(message.encode())
        except OSError as error:
            raise Failure(f"the desk cannot write to the engine: {error}") from None

    def _read(self) -> Fields:
        while (raw := self._parser.get_message()) is None:
            try:
                data = self._socket.recv(4_096)
            except OSError as error:
                raise Failure(f"the desk got no answer from the engine: {error}") from None
            if not data:
                raise Failure("the engine closed the desk's connection")
            self._parser.append_buffer(data)
        message = {tag.decode(): value.decode("latin-1") for tag, value in raw.pairs}
        if message[tags.MSG_TYPE] == MsgType.TEST_REQUEST:
            self._send(MsgType.HEARTBEAT, {tags.TEST_REQ_ID: message[tags.TEST_REQ_ID]})
        return message


def _now() -> str:
    return datetime.now(UTC).strftime("%Y%m%d-%H:%M:%S.%f")[:-3]
