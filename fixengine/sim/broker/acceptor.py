"""What the broker's two sessions have in common: who may log on, and which messages are well formed."""

from fixengine.sim.broker.settings import BrokerSettings
from fixengine.sim.broker.validation import Validator
from fixengine.sim.fix import tags
from fixengine.sim.fix.acceptor import Acceptor, SessionRules
from fixengine.sim.fix.codec import Message
from fixengine.sim.fix.rejects import BUSINESS_REJECT, UNSUPPORTED_MESSAGE_TYPE, Defect, business_reject
from fixengine.sim.fix.session import Session


class BrokerAcceptor(Acceptor):
    def __init__(self, settings: BrokerSettings, port: int, comp_id: str, *, keeps_numbers: bool) -> None:
        rules = SessionRules(
            version=settings.version,
            comp_id=comp_id,
            client_comp_id=settings.client_comp_id,
            sub_id=settings.sub_id,
            client_sub_id=settings.client_sub_id,
            keeps_numbers=keeps_numbers,
            replays=keeps_numbers and settings.replays,
            queues_early_messages=settings.queues_early_messages,
            logon_timeout_seconds=settings.logon_timeout_seconds,
        )
        super().__init__(settings.host, port, settings.tls, rules)
        self._settings, self._validator = settings, Validator(settings)

    def admit(self, session: Session, logon: Message) -> str | None:
        if defect := self.defect(logon):
            return defect.text
        for tag, wanted in ((tags.USERNAME, self._settings.username), (tags.PASSWORD, self._settings.password)):
            if wanted is not None and logon.get(tag) != wanted:
                return "wrong Username(553) or Password(554)"
        return None

    def defect(self, message: Message) -> Defect | None:
        return self._validator.defect(message)

    def _reject_type(self, message: Message) -> None:
        # Answering a reject with a reject could go on for ever.
        if message[tags.MSG_TYPE] != BUSINESS_REJECT:
            self.send(BUSINESS_REJECT, business_reject(message, UNSUPPORTED_MESSAGE_TYPE, "unsupported message type"))
