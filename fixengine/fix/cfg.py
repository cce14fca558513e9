"""Reads a QuickFIX initiator's settings file.

QuickFIX's own parser trips on lower-case sections, a byte-order mark and trailing comments, and ignores keys
that it does not know, which would turn a request for TLS into plain text without a word.
"""

import re
import ssl
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from fixengine.config.clock import time_of_day
from fixengine.config.textfile import CODE_FENCE, CURLY_QUOTES, HAS_CODE_FENCE, HAS_CURLY_QUOTES, FileError, read_text
from fixengine.config.typed import begin_string, host_name, nearest
from fixengine.settings import Address, tls_fault

MAX_HOSTS = 10

_SCHEDULE = ("StartTime", "EndTime", "StartDay", "EndDay", "UseLocalTime", "TimeZone")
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
    *("SocketTcpNoDelay", "SocketKeepAlive", "FileStoreSync", "FileLogHeartbeats", "ValidateIncomingMessage"),
    *("FileIncludeMilliseconds", "FileIncludeTimeStampForMessages", "TransportDataDictionary", "AppDataDictionary"),
)
# Each would change what is sent, or when, and is not a misspelling of any key above.
_UNSUPPORTED = re.compile(
    r"(?i)(Sender|Target)(Sub|Location)ID|Username|Password|Log(on|out)(Time|Day)|Weekdays|DefaultApplVerID|Proxy\w+"
    r"|SocketAccept\w+|Socket(Key|Trust)Store\w*"
)
_KEYS = {key.lower(): key for key in _USED + _WITHOUT_EFFECT}
_COMMENT = re.compile(r"(?:^|\s)(?:[#;]|//(?=\s|$))|^\s*//")
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')\s*(?:(?:[#;]|//).*)?""")
_IN_UTC = "session hours are in UTC, or with UseLocalTime=Y in this machine's time zone"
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
    warnings: tuple[str, ...] = ()  # each with the file and the line


def read_initiator_settings(path: Path) -> InitiatorSettings:
    """Raises a `FileError` with the line and the cause."""
    file = _File(path)
    file.text("ConnectionType", "(?i)initiator", "initiator", "initiator")
    given = [key for key in _RESETS if key in file.values]
    if given and not any(file.flag(key) for key in given):
        raise file.error(given[0], "fixengine starts the sequence afresh at each logon, so one Reset key must be Y")
    numbers = [number for number in _HOST_NUMBERS if not number or f"SocketConnectHost{number}" in file.values]
    if begin_string(version := file.value("BeginString")) != "FIX.4.2":
        raise file.error("BeginString", f"{version[:80]!r} is not FIX.4.2")
    tls = _tls(file)
    return InitiatorSettings(
        "FIX.4.2",
        file.text("SenderCompID", _NAME, "printable ASCII"),
        file.text("TargetCompID", _NAME, "printable ASCII"),
        tuple(_address(file, number) for number in numbers),
        file.number("HeartBtInt", 3_600, 30),
        file.number("ReconnectInterval", 3_600, 30),
        file.number("LogonTimeout", 3_600, 10),
        _schedule(file),
        tls,
        file.values["SocketServerName"][0] if "SocketServerName" in file.values else None,
        tuple(_warnings(file, has_tls=tls is not None)),
    )


class _File:
    def __init__(self, path: Path) -> None:
        self.path = path
        sections: dict[str, dict[str, tuple[str, int]]] = {}
        section = None
        for number, whole_line in enumerate(read_text(path).split("\n"), 1):
            line = _COMMENT.split(whole_line, maxsplit=1)[0].strip()
            if line.startswith(CODE_FENCE):
                raise FileError(path, number, HAS_CODE_FENCE)
            if line.startswith("["):
                section = sections.setdefault(self._section_name(line, number, sections), {})
            elif line:
                key, value = self._pair(line, whole_line, number)
                if section is None:
                    raise FileError(path, number, f"{key} comes before any [default] or [session]")
                if key in section and section[key][0] != value:
                    raise FileError(path, number, f"{key}: repeated key, first given on line {section[key][1]}")
                section[key] = value, number
        if "session" not in sections:
            raise FileError(path, 1, "there is no [session] section")
        self.values = sections.get("default", {}) | sections["session"]

    def error(self, key: str, cause: str) -> FileError:
        return FileError(self.path, self.values[key][1] if key in self.values else 1, f"{key}: {cause}")

    def value(self, key: str, default: str | None = None) -> str:
        value = self.values[key][0] if key in self.values else default
        if not value:
            raise self.error(key, "this key is required" if value is None else "it has no value")
        if value[0] in CURLY_QUOTES:
            raise self.error(key, HAS_CURLY_QUOTES)
        if value[0] in "\"'":
            raise self.error(key, "its quote is not closed, or more follows it")
        if value[-1] in ";,":
            raise self.error(key, f"remove the {value[-1]} at its end")
        if re.search(r"\$\{|^(?:\$[A-Z_]\w+|%\w+%|<.*>|\{\{.*\}\})$", value):
            raise self.error(key, "this file takes no variables or placeholders: write the value itself")
        return value

    def text(self, key: str, pattern: str, wanted: str, default: str | None = None) -> str:
        value = self.value(key, default)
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

    def _pair(self, line: str, whole_line: str, number: int) -> tuple[str, str]:
        key, equals, value = (part.strip() for part in line.partition("="))
        if not equals:
            raise FileError(self.path, number, "expected Key=value")
        if _UNSUPPORTED.fullmatch(key):
            raise FileError(self.path, number, f"{key[:40]}: fixengine does not support this QuickFIX setting")
        if key.lower() not in _KEYS:
            raise FileError(self.path, number, f"{key[:40]}: unknown key; {nearest(key, _KEYS.values())}")
        quoted = _QUOTED.fullmatch(whole_line.partition("=")[2].strip())
        return _KEYS[key.lower()], quoted[1][1:-1] if quoted else value


def _address(file: _File, number: str) -> Address:
    text = file.value(key := f"SocketConnectHost{number}")
    try:
        host = host_name(text)
    except ValueError as error:
        advice = f"; the port goes in SocketConnectPort{number}" if re.search(r":[0-9]+$", text) else ""
        raise file.error(key, f"{error}{advice}") from None
    return Address(host, file.number(f"SocketConnectPort{number}", 65_535))


def _time(file: _File, key: str) -> str:
    """As QuickFIX writes it. QuickFIX/J lets a time zone follow."""
    text = file.value(key, "00:00:00")
    clock, _, zone = text.rpartition(" ")
    if clock and re.fullmatch(r"[A-Za-z][\w/+-]{2,}", zone):
        _check_utc(file, key, zone)
        text = clock
    try:
        return time_of_day(text).isoformat()
    except ValueError as error:
        raise file.error(key, str(error)) from None


def _check_utc(file: _File, key: str, zone: str) -> None:
    if zone.upper() not in ("UTC", "GMT") or file.flag("UseLocalTime"):
        raise file.error(key, f"{_IN_UTC}: leave out {zone[:40]}")


def _schedule(file: _File) -> dict[str, str]:
    if "TimeZone" in file.values:
        _check_utc(file, "TimeZone", file.value("TimeZone"))
    schedule = {key: _time(file, key) for key in ("StartTime", "EndTime")}
    if "StartDay" in file.values or "EndDay" in file.values:
        schedule |= {key: file.text(key, _DAY, "a day of the week") for key in ("StartDay", "EndDay")}
    elif schedule["StartTime"] == schedule["EndTime"]:
        return {}  # QuickFIX would log out once a day at that time, for nothing
    return {} if file.flag("NonStopSession") else schedule | {"UseLocalTime": "Y" if file.flag("UseLocalTime") else "N"}


def _tls(file: _File) -> ssl.SSLContext | None:
    named = [key for key in _TLS_FILES if key in file.values]
    switches = [file.flag(key) for key in _TLS_SWITCHES if key in file.values]
    if not (any(switches) if switches else named):
        return None
    files = {key: file.path.parent / file.values[key][0] for key in named}
    key = next((key for key in _TLS_FILES[:2] if key in files), _TLS_FILES[0])
    try:
        context = ssl.create_default_context(cafile=files.get(key))
        if (key := "ClientCertificateFile") in files:
            context.load_cert_chain(files[key], files.get("ClientCertificateKeyFile"), password="")
    except (OSError, ValueError) as error:
        cause = tls_fault(error, "it is not a PEM file, or a key is encrypted or missing")
        raise file.error(key, f"it cannot be loaded: {cause}") from None
    return context


def _warnings(file: _File, *, has_tls: bool) -> Iterator[str]:
    partners = {f"SocketConnectPort{number}": f"SocketConnectHost{number}" for number in _HOST_NUMBERS}
    partners["ClientCertificateKeyFile"] = "ClientCertificateFile"
    lacking = {key: partner for key, partner in partners.items() if partner not in file.values}
    if not has_tls:
        lacking |= dict.fromkeys(("SocketServerName", *_TLS_FILES), "SocketUseSSL=Y")
    for key, partner in lacking.items():
        if key in file.values:
            yield str(file.error(key, f"it has no effect without {partner}"))
