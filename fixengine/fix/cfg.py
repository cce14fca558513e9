"""What a QuickFIX initiator's settings file asks for."""

import re
import ssl
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from difflib import get_close_matches
from pathlib import Path

from fixengine.config.clock import time_of_day, time_zone
from fixengine.config.textfile import FileError
from fixengine.config.typed import begin_string, host_name, nearest
from fixengine.fix import tags
from fixengine.fix.cfg_file import CfgSession, read_sessions
from fixengine.fix.values import Fields
from fixengine.settings import Address, tls_fault

MAX_HOSTS = 10

_SCHEDULE = ("StartTime", "EndTime", "StartDay", "EndDay", "UseLocalTime", "TimeZone", "Weekdays")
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
_HEADER = {
    "SenderSubID": tags.SENDER_SUB_ID,
    "TargetSubID": tags.TARGET_SUB_ID,
    "SenderLocationID": tags.SENDER_LOCATION_ID,
    "TargetLocationID": tags.TARGET_LOCATION_ID,
}
_CREDENTIALS = {"Username": tags.USERNAME, "Password": tags.PASSWORD}
_OF_A_BROKER = (*_HEADER, *_CREDENTIALS, "DefaultApplVerID")
# As QuickFIX/n and QuickFIX/Go spell them.
_ALIASES = {
    "sslservername": "SocketServerName",
    "sslcacertificate": "CertificationAuthoritiesFile",
    "socketcertificatefile": "ClientCertificateFile",
    "socketprivatekeyfile": "ClientCertificateKeyFile",
}
# Each would change where we connect, or whom we trust.
_UNSUPPORTED = re.compile(r"(?i)Proxy\w+|SocketAccept\w+|Socket(Key|Trust)Store\w*|SSLCertificate\w*")
_NOT_FOR_TRESSO = re.compile(r"(?i)Log(on|out)(Time|Day)|" + "|".join(_OF_A_BROKER))
_ABOUT_TLS = re.compile(r"(?i)ssl|tls|cert|cipher|encrypt|secure")
_KEYS = {key.lower(): key for key in _USED + _WITHOUT_EFFECT}
_BROKER_KEYS = _KEYS | {key.lower(): key for key in _OF_A_BROKER} | _ALIASES
_APPLICATION_VERSIONS = {"FIX50": "7", "FIX50SP1": "8", "FIX50SP2": "9", "7": "7", "8": "8", "9": "9"}
_ONE_ZONE = "session hours have one time zone: UTC, the one that is named, or with UseLocalTime=Y this machine's"
_DAY = r"(mo|tu|we|th|fr|sa|su)[a-z]*"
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
    keeps_numbers: bool = False
    application_version: str | None = None  # DefaultApplVerID(1137), with FIXT.1.1
    header: Fields = field(default_factory=dict)
    credentials: Fields = field(default_factory=dict, repr=False)

    @property
    def ids(self) -> tuple[str, str, str]:
        return self.begin_string, self.sender_comp_id, self.target_comp_id


def read_initiator_settings(path: Path) -> InitiatorSettings:
    """Tresso's: one FIX 4.2 session, which resets at each logon. Raises a `FileError` with the line and the cause."""
    file, *others = read_sessions(path, _known_key)
    if others:
        raise FileError(path, others[0].line, "a second [session]: give each venue a file with one")
    given = [key for key in _RESETS if key in file.values]
    if given and not any(file.flag(key) for key in given):
        raise file.error(given[0], "fixengine starts the sequence afresh at each logon, so one Reset key must be Y")
    if begin_string(version := file.value("BeginString")) != "FIX.4.2":
        raise file.error("BeginString", f"{version[:80]!r} is not FIX.4.2")
    return _settings(file, "FIX.4.2", keeps_numbers=False)


def read_broker_settings(path: Path, which: str | None, setting: str) -> InitiatorSettings:
    """Any broker's, as it prints it. Of several sessions, `which` picks one; `setting` is where users give that."""
    file = _chosen(read_sessions(path, _any_key), which, setting)
    version = re.sub(r"(?i)^FIXT[. ]?1\.?1$", "FIXT.1.1", str(begin_string(file.value("BeginString"))))
    if version not in ("FIX.4.2", "FIX.4.4", "FIXT.1.1"):
        raise file.error("BeginString", f"{version[:80]!r} is not FIX.4.2, FIX.4.4 or, for FIX 5.0, FIXT.1.1")
    settings = _settings(file, version, keeps_numbers=not any(file.flag(key) for key in _RESETS))
    return replace(
        settings,
        warnings=(*settings.warnings, *_unknown_keys(file, has_tls=settings.tls is not None)),
        application_version=_application_version(file) if version == "FIXT.1.1" else None,
        header={tag: file.text(key, _NAME, "printable ASCII") for key, tag in _HEADER.items() if _is_set(file, key)},
        credentials={tag: _credential(file, key) for key, tag in _CREDENTIALS.items() if _is_set(file, key)},
    )


def _settings(file: CfgSession, version: str, *, keeps_numbers: bool) -> InitiatorSettings:
    file.text("ConnectionType", "(?i)initiator", "initiator", "initiator")
    numbers = [number for number in _HOST_NUMBERS if not number or f"SocketConnectHost{number}" in file.values]
    tls = _tls(file)
    return InitiatorSettings(
        version,
        file.text("SenderCompID", _NAME, "printable ASCII"),
        file.text("TargetCompID", _NAME, "printable ASCII"),
        tuple(_address(file, number) for number in numbers),
        file.number("HeartBtInt", 3_600, 30),
        file.number("ReconnectInterval", 3_600, 30),
        file.number("LogonTimeout", 3_600, 10),
        _schedule(file, keeps_numbers=keeps_numbers),
        tls,
        file.values["SocketServerName"][0] if "SocketServerName" in file.values else None,
        tuple(_warnings(file, has_tls=tls is not None)),
        keeps_numbers,
    )


def _known_key(key: str) -> str:
    if _UNSUPPORTED.fullmatch(key) or _NOT_FOR_TRESSO.fullmatch(key):
        raise ValueError(f"{key[:40]}: fixengine does not support this QuickFIX setting")
    if key.lower() not in _KEYS:
        raise ValueError(f"{key[:40]}: unknown key; {nearest(key, _KEYS.values())}")
    return _KEYS[key.lower()]


def _any_key(key: str) -> str:
    """Brokers add keys for their own sample programs. Only one that looks like a slip is refused."""
    if _UNSUPPORTED.fullmatch(key):
        as_pem = "; give PEM files, in CertificationAuthoritiesFile and ClientCertificateFile"
        advice = as_pem if re.search("(?i)store|ssl", key) else ""
        raise ValueError(f"{key[:40]}: fixengine does not support this QuickFIX setting{advice}")
    if key.lower() in _BROKER_KEYS:
        return _BROKER_KEYS[key.lower()]
    if meant := get_close_matches(key.lower(), _BROKER_KEYS, 1, 0.9):
        raise ValueError(f"{key[:40]}: unknown key; did you mean {_BROKER_KEYS[meant[0]]}?")
    return key[:40]


def _unknown_keys(file: CfgSession, *, has_tls: bool) -> Iterator[str]:
    for key, (value, _) in file.values.items():
        if key.lower() in _BROKER_KEYS:
            continue
        if _ABOUT_TLS.search(key) and not has_tls and value.upper() not in ("", "N", "NO", "FALSE", "0"):
            raise file.error(key, "it may ask for TLS, which is off: add SocketUseSSL=Y, or remove it")
        yield str(file.error(key, "fixengine does not know this key, so it has no effect"))


def _chosen(sessions: list[CfgSession], which: str | None, setting: str) -> CfgSession:
    keys = ("SenderCompID", "TargetCompID", "SessionQualifier", "SocketConnectPort")
    names = [
        [str(number), *(session.values[key][0] for key in keys if key in session.values)]
        for number, session in enumerate(sessions, 1)
    ]
    found = [each for each, own in zip(sessions, names, strict=True) if which is None or which in own]
    if len(found) != 1:
        choices = "; ".join(f"{own[0]} for {' '.join(own[1:])[:80]}" for own in names[:5])
        raise FileError(sessions[0].path, sessions[-1].line, f"set `{setting}` to the [session] to use: {choices}")
    return found[0]


def _application_version(file: CfgSession) -> str:
    text = file.value("DefaultApplVerID", "FIX.5.0SP2")
    if (version := _APPLICATION_VERSIONS.get(re.sub(r"[. _-]", "", text.upper()))) is None:
        raise file.error("DefaultApplVerID", f"{text[:80]!r} is not FIX.5.0, FIX.5.0SP1 or FIX.5.0SP2")
    return version


def _is_set(file: CfgSession, key: str) -> bool:
    """A broker's template leaves blank what it does not need."""
    return key in file.values and bool(file.values[key][0])


def _credential(file: CfgSession, key: str) -> str:
    """An error never quotes it."""
    value = file.values[key][0]
    if not (value.isascii() and value.isprintable() and len(value) <= 4_096):
        raise file.error(key, "expected at most 4,096 printable ASCII characters")
    if re.fullmatch(r"\$\{.*\}|<.*>|\{\{.*\}\}", value):
        raise file.error(key, f"this file takes no placeholders: remove it, and set the venue's `{key.lower()}`")
    return value


def _address(file: CfgSession, number: str) -> Address:
    text = file.value(key := f"SocketConnectHost{number}")
    try:
        host = host_name(text)
    except ValueError as error:
        advice = f"; the port goes in SocketConnectPort{number}" if re.search(r":[0-9]+$", text) else ""
        raise file.error(key, f"{error}{advice}") from None
    return Address(host, file.number(f"SocketConnectPort{number}", 65_535))


def _time(file: CfgSession, key: str) -> tuple[str, str | None]:
    """As QuickFIX writes it, and the time zone that QuickFIX/J lets follow."""
    text = file.value(key, "00:00:00")
    clock, _, zone = text.rpartition(" ")
    has_zone = clock and re.fullmatch(r"[A-Za-z][\w/+-]{2,}", zone)
    try:
        return time_of_day(clock if has_zone else text).isoformat(), zone if has_zone else None
    except ValueError as error:
        raise file.error(key, str(error)) from None


def _zone(file: CfgSession, named: dict[str, str | None]) -> dict[str, str]:
    """`named` has the zone that each key gives."""
    zones: set[str] = set()
    for key, name in ((key, name) for key, name in named.items() if name):
        try:
            zones.add(str(time_zone(name)))
        except ValueError as error:
            raise file.error(key, str(error)) from None
        if len(zones) > 1 or file.flag("UseLocalTime"):
            raise file.error(key, f"{_ONE_ZONE}: leave out {name[:40]}")
    return {"TimeZone": zones.pop()} if zones - {"UTC"} else {}


def _schedule(file: CfgSession, *, keeps_numbers: bool) -> dict[str, str]:
    (start, start_zone), (end, end_zone) = _time(file, "StartTime"), _time(file, "EndTime")
    zone = file.value("TimeZone") if "TimeZone" in file.values else None
    schedule = _zone(file, {"TimeZone": zone, "StartTime": start_zone, "EndTime": end_zone})
    schedule |= {"StartTime": start, "EndTime": end, "UseLocalTime": "Y" if file.flag("UseLocalTime") else "N"}
    if "StartDay" in file.values or "EndDay" in file.values:
        schedule |= {key: file.text(key, f"(?i){_DAY}", "a day of the week") for key in ("StartDay", "EndDay")}
    elif "Weekdays" in file.values:
        days = file.text("Weekdays", rf"(?i){_DAY}(\s*,\s*{_DAY})*", "a list of days such as Mon,Tue").split(",")
        schedule["Weekdays"] = ",".join(day.strip()[:2].lower() for day in days)
    elif start == end and not (keeps_numbers and "StartTime" in file.values):
        return {}  # it would log out once a day at that time, with no numbers to reset
    return {} if file.flag("NonStopSession") else schedule


def _tls(file: CfgSession) -> ssl.SSLContext | None:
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


def _warnings(file: CfgSession, *, has_tls: bool) -> Iterator[str]:
    partners = {f"SocketConnectPort{number}": f"SocketConnectHost{number}" for number in _HOST_NUMBERS}
    partners["ClientCertificateKeyFile"] = "ClientCertificateFile"
    lacking = {key: partner for key, partner in partners.items() if partner not in file.values}
    if not has_tls:
        lacking |= dict.fromkeys(("SocketServerName", *_TLS_FILES), "SocketUseSSL=Y")
    for key, partner in lacking.items():
        if key in file.values:
            yield str(file.error(key, f"it has no effect without {partner}"))
