"""How a request can fail. The class says whether the venue may have acted on it. No text holds a credential."""


class MoonbaseError(Exception):
    pass


class NotWritten(MoonbaseError):
    """No byte of the request left this process, and none will."""


class Refused(MoonbaseError):
    """The venue said no, and did nothing."""

    def __init__(self, type: str, text: str, retry_after_seconds: float | None = None) -> None:
        super().__init__(text)
        self.type = type
        self.retry_after_seconds = retry_after_seconds


class OutcomeUnknown(MoonbaseError):
    """The request was written, and the venue may have acted on it. Look before sending it again."""


class ChannelDied(OutcomeUnknown):
    """The venue closed one channel. The socket lives."""


class LinkLost(OutcomeUnknown):
    """The socket closed, or fell silent."""


class ConnectFailed(MoonbaseError):
    pass


class AuthenticationFailed(ConnectFailed):
    pass


class BadFrame(MoonbaseError):
    """Something that the venue sent could not be used. `topic` is None if not even that could be read."""

    def __init__(self, text: str, topic: str | None = None, *, in_snapshot: bool = False) -> None:
        super().__init__(text)
        self.topic = topic
        self.in_snapshot = in_snapshot  # so a rejoin is likely to bring the same again
