"""A port that one client logs on to. A venue overrides the hooks to add its own rules and messages."""

import time
from abc import abstractmethod
from collections import deque
from dataclasses import dataclass
from ssl import SSLContext

from fixengine.sim.fix import tags
from fixengine.sim.fix.codec import Fields, Message, join_fields, timestamp, whole_number
from fixengine.sim.fix.rejects import Defect
from fixengine.sim.fix.sequence import Sequence
from fixengine.sim.fix.session import Session
from fixengine.sim.listener import Listener

MAX_HEARTBEAT_SECONDS = 3600
MAX_RECEIVED = 10_000

_FIX_50_SP2 = "9"


@dataclass(frozen=True, kw_only=True)
class SessionRules:
    version: str
    comp_id: str
    client_comp_id: str
    sub_id: str | None = None
    client_sub_id: str | None = None
    keeps_numbers: bool = False
    """With False, every logon starts at 1."""
    replays: bool = False
    """With False, a ResendRequest gets one gap fill."""
    rejects_resend_requests: bool = False
    queues_early_messages: bool = False
    logon_timeout_seconds: float = 10.0

    @property
    def application_version(self) -> str:
        """DefaultApplVerID(1137), which only FIXT has."""
        return _FIX_50_SP2 if self.version == "FIXT.1.1" else ""


class Acceptor(Listener):
    def __init__(self, host: str, port: int, tls: SSLContext | None, rules: SessionRules) -> None:
        super().__init__(host, port, tls)
        self.rules = rules
        self.sessions: set[Session] = set()
        self.sequence = Sequence(replays=rules.replays)
        self.received: deque[Message] = deque(maxlen=MAX_RECEIVED)
        self.logon_count = 0
        self.logon_refusals: list[str] = []
        self._latest: Session | None = None

    @property
    def session(self) -> Session | None:
        """The one that is logged on."""
        return self._latest if self._latest and self._latest.logged_on else None

    def new_connection(self) -> Session:
        return Session(self)

    def link_count(self) -> int:
        return len(self.sessions)

    def cut_links(self) -> None:
        for session in list(self.sessions):
            session.cut()

    def seat(self, session: Session) -> None:
        self._latest, self.sequence = session, session.sequence
        self.logon_count += 1

    def send(self, msg_type: str, fields: Fields) -> None:
        """While the client is away, a message still gets its number, and waits for a ResendRequest."""
        if session := self.session:
            session.send(msg_type, fields)
        elif self.rules.keeps_numbers:
            self.sequence.number(msg_type, timestamp(time.time()), self.body(msg_type, fields))

    # Hooks

    def header_problem(self, message: Message) -> str | None:
        """The reason to end the session over any message's header."""
        rules = self.rules
        if message[tags.BEGIN_STRING] != rules.version:
            return f"BeginString(8) must be {rules.version}"
        if message.get(tags.SENDER_COMP_ID) != rules.client_comp_id:
            return "unknown SenderCompID(49)"
        if message.get(tags.TARGET_COMP_ID) != rules.comp_id:
            return f"TargetCompID(56) must be {rules.comp_id}"
        if rules.client_sub_id and message.get(tags.SENDER_SUB_ID) != rules.client_sub_id:
            return "unknown SenderSubID(50)"
        if rules.sub_id and message.get(tags.TARGET_SUB_ID) != rules.sub_id:
            return f"TargetSubID(57) must be {rules.sub_id}"
        if not whole_number(message, tags.MSG_SEQ_NUM):
            return "MsgSeqNum(34) must be a number from 1 up"
        return self.time_problem(message.get(tags.SENDING_TIME, ""))

    def time_problem(self, sending_time: str) -> str | None:
        return None if sending_time else "SendingTime(52) is missing"

    def logon_problem(self, logon: Message) -> str | None:
        """What is wrong with the form of a Logon."""
        if logon.get(tags.ENCRYPT_METHOD) != "0":
            return "EncryptMethod(98) must be 0"
        heartbeat_seconds = whole_number(logon, tags.HEART_BT_INT)
        if heartbeat_seconds is None or heartbeat_seconds > MAX_HEARTBEAT_SECONDS:
            return f"HeartBtInt(108) must be from 0 to {MAX_HEARTBEAT_SECONDS}"
        if whole_number(logon, tags.MSG_SEQ_NUM) != 1:
            if not self.rules.keeps_numbers:
                return "MsgSeqNum(34) must be 1: the session resets at every logon"
            if logon.get(tags.RESET_SEQ_NUM_FLAG) == "Y":
                return "MsgSeqNum(34) must be 1 when ResetSeqNumFlag(141) is Y"
        if (wanted := self.rules.application_version) and logon.get(tags.DEFAULT_APPL_VER_ID) != wanted:
            return f"DefaultApplVerID(1137) must be {wanted}"
        return None

    @abstractmethod
    def admit(self, session: Session, logon: Message) -> str | None:
        """The reason to refuse a well-formed Logon, if there is one."""

    def on_logon(self, session: Session) -> None:
        """Called once the Logon has been answered."""

    def defect(self, message: Message) -> Defect | None:
        """The reason to answer a message, of the session or the application, with a Reject."""
        return None

    @abstractmethod
    def on_message(self, session: Session, message: Message) -> None:
        """An application message, in sequence."""

    def body(self, msg_type: str, fields: Fields) -> str:
        return join_fields(fields)
