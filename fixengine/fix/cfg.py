"""Reads a QuickFIX initiator's settings file.

QuickFIX's own parser trips on lower-case sections, a byte-order mark and trailing comments, and ignores keys
that it does not know, which would turn a request for TLS into plain text without a word.
"""

import re
import ssl
from dataclasses import dataclass
from pathlib import Path

from fixengine.config.textfile import FileError, read_text
from fixengine.settings import Address, nearest

MAX_HOSTS = 10

_SCHEDULE = ("StartTime", "EndTime", "StartDay", "EndDay", "UseLocalTime")
_RESETS = ("ResetOnLogon", "ResetOnLogout", "ResetOnDisconnect", "ResetSeqNumFlag")
_TLS_SWITCHES = ("SocketUseSSL", "SSLEnable")
_TLS_FILES = ("CertificationAuthoritiesFile", "SocketCAFile", "ClientCertificateFile", "ClientCertificateKeyFile")
_HOST_NUMBERS = ("", *map(str, range(1, MAX_HOSTS)))
_USED = (
    *("ConnectionType", "BeginString", "SenderCompID", "TargetCompID", "SocketServerName", "NonStopSession"),
    *("HeartBtInt", "ReconnectInterval", "LogonTimeout"),
    *(f"SocketConnect{part}{number}" for part in ("Host", "Port") for number in _HOST_NUMBERS),
    *_SCHEDULE,
    *_RESETS,
    *_TLS_SWITCHES,
    *_TLS_FILES,
)
# We keep no message files, read reports leniently and own the socket, so these have nothing to act on.
_WITHOUT_EFFECT = (
    *("UseDataDictionary", "DataDictionary", "AllowUnknownMsgFields", "PreserveMessageFieldsOrder"),
    *("ValidateLengthAndChecksum", "ValidateFieldsOutOfOrder", "ValidateFieldsHaveValues", "ValidateUserDefinedFields"),
    *("FileStorePath", "FileLogPath", "FileLogBackupPath", "PersistMessages", "RefreshOnLogon", "SessionQualifier"),
    *("ScreenLogShowIncoming", "ScreenLogShowOutgoing", "ScreenLogShowEvents", "SendRedundantResendRequests"),
    *("CheckLatency", "MaxLatency", "CheckCompID", "LogoutTimeout", "MillisecondsInTimeStamp", "TimestampPrecision"),
    *("SocketNodelay", "SocketSendBufferSize", "SocketReceiveBufferSize", "SocketReuseAddress"),
)
_KEYS = {key.lower(): key for key in _USED + _WITHOUT_EFFECT}
_COMMENT = re.compile(r"(?:^|\s)[#;]")
_TIME = r"([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]"
_DAY = r"(?i)(mo|tu|we|th|fr|sa|su)[a-z]*"
_NAME = r"[!-~]([ -~]{0,251}[!-~])?"


@dataclass(frozen=True)
class InitiatorSettings:
    begin_string: str
    sender_comp_id: str
    target_comp_id: str
    addresses: tuple[Address, ...]  # tried in turn
    heartbeat_seconds: int
    reconnect_seconds: int
    logon_timeout_seconds: int
    schedule: dict[str, str]  # empty for a session that never stops
    tls: ssl.SSLContext | None
    server_name: str | None


def read_initiator_settings(path: Path) -> InitiatorSettings:
    """Raises a `FileError` with the line and the cause."""
    file = _File(path)
    file.text("ConnectionType", "(?i)initiator", "initiator", "initiator")
    given = [key for key in _RESETS if key in file.values]
    if given and not any(file.flag(key) for key in given):
        raise file.error(given[0], "fixengine starts the sequence afresh at each logon, so one Reset key must be Y")
    numbers = [number for number in _HOST_NUMBERS if not number or f"SocketConnectHost{number}" in file.values]
    return InitiatorSettings(
        file.text("BeginString", r"FIX\.4\.2", "FIX.4.2"),
        file.text("SenderCompID", _NAME, "printable ASCII"),
        file.text("TargetCompID", _NAME, "printable ASCII"),
        tuple(
            Address(
                file.text(f"SocketConnectHost{number}", r"[A-Za-z0-9_.:-]{1,253}", "a host name or address"),
                file.number(f"SocketConnectPort{number}", 65_535),
            )
            for number in numbers
        ),
        file.number("HeartBtInt", 3_600, 30),
        file.number("ReconnectInterval", 3_600, 30),
        file.number("LogonTimeout", 3_600, 10),
        _schedule(file),
        _tls(file),
        file.values["SocketServerName"][0] if "SocketServerName" in file.values else None,
    )


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        sections: dict[str, dict[str, tuple[str, int]]] = {}
        section = None
        for number, whole_line in enumerate(read_text(path).split("\n"), 1):
            line = _COMMENT.split(whole_line, maxsplit=1)[0].strip()
            if line.startswith("["):
                section = sections.setdefault(self._section_name(line, number, sections), {})
            elif line:
                key, value = self._pair(line, number)
                if section is None:
                    raise FileError(path, number, f"{key} comes before any [default] or [session]")
                if key in section:
                    raise FileError(path, number, f"{key}: repeated key, first given on line {section[key][1]}")
                section[key] = value, number
        if "session" not in sections:
            raise FileError(path, 1, "there is no [session] section")
        self.values = sections.get("default", {}) | sections["session"]

    def error(self, key: str, cause: str) -> FileError:
        return FileError(self.path, self.values[key][1] if key in self.values else 1, f"{key}: {cause}")

    def text(self, key: str, pattern: str, wanted: str, default: str | None = None) -> str:
        value = self.values[key][0] if key in self.values else default
        if value is None:
            raise self.error(key, "this key is required")
        if not re.fullmatch(pattern, value):
            raise self.error(key, f"{value[:80]!r} is not {wanted}")
        return value

    def number(self, key: str, highest: int, default: int | None = None) -> int:
        wanted = f"a whole number from 1 to {highest}"
        value = int(self.text(key, r"[0-9]{1,9}", wanted, None if default is None else str(default)))
        if not 1 <= value <= highest:
            raise self.error(key, f"{value} is not {wanted}")
        return value

    def flag(self, key: str) -> bool:
        return self.text(key, r"(?ai)y|n|yes|no|true|false", "Y or N", "N")[0] in "YyTt"

    def _section_name(self, line: str, number: int, seen: dict[str, dict[str, tuple[str, int]]]) -> str:
        name = line.strip("[] \t").lower()
        if name not in ("default", "session") or not line.endswith("]"):
            raise FileError(self.path, number, f"{line[:40]!r} is neither [default] nor [session]")
        if name == "session" and name in seen:
            raise FileError(self.path, number, "a second [session]: give each venue a file with one")
        return name

    def _pair(self, line: str, number: int) -> tuple[str, str]:
        key, equals, value = (part.strip() for part in line.partition("="))
        if not equals:
            raise FileError(self.path, number, "expected Key=value")
        if key.lower() not in _KEYS:
            raise FileError(self.path, number, f"{key[:40]}: unknown key; {nearest(key, _KEYS.values())}")
        quoted = len(value) >= 2 and value[0] == value[-1] and value[0] in "\"'"
        return _KEYS[key.lower()], value[1:-1] if quoted else value


def _schedule(file: _File) -> dict[str, str]:
    schedule = {key: file.text(key, _TIME, "a time such as 17:00:00", "00:00:00") for key in ("StartTime", "EndTime")}
    if "StartDay" in file.values or "EndDay" in file.values:
        schedule |= {key: file.text(key, _DAY, "a day of the week") for key in ("StartDay", "EndDay")}
    elif schedule["StartTime"] == schedule["EndTime"]:
        return {}  # QuickFIX would log out once a day at that time, for nothing
    return {} if file.flag("NonStopSession") else schedule | {"UseLocalTime": "Y" if file.flag("UseLocalTime") else "N"}


def _tls(file: _File) -> ssl.SSLContext | None:
    files = {key: file.path.parent / file.values[key][0] for key in _TLS_FILES if key in file.values}
    switches = [file.flag(key) for key in _TLS_SWITCHES if key in file.values]
    if not (any(switches) if switches else files):
        return None
    key = next((key for key in _TLS_FILES[:2] if key in files), _TLS_FILES[0])
    try:
        context = ssl.create_default_context(cafile=files.get(key))
        if (key := "ClientCertificateFile") in files:
            context.load_cert_chain(files[key], files.get("ClientCertificateKeyFile"), password="")
    except (OSError, ValueError) as error:
        raise file.error(key, f"it cannot be loaded: {error}") from None
    return context
