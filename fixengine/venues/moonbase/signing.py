"""The signed address that opens a socket."""

import hashlib
import hmac
from enum import StrEnum
from urllib.parse import urlencode, urlsplit


class Signing(StrEnum):
    """Moonbase's document and its sample client sign different texts."""

    DOCUMENT = "document"
    SIGNATUREX = "signaturex"

    @property
    def other(self) -> "Signing":
        return Signing.SIGNATUREX if self is Signing.DOCUMENT else Signing.DOCUMENT


def signature(key: str, secret: str, timestamp: int, signing: Signing) -> str:
    ours = [("key", key), ("timestamp", str(timestamp))]
    version = [("auth_version", "1.0")]
    if signing is Signing.DOCUMENT:
        signed = ours + version
    else:
        signed = [(f"auth_{name}", value) for name, value in ours] + version + ours
    return hmac.new(secret.encode(), f"GET\n/users/verify\n{urlencode(signed)}".encode(), hashlib.sha256).hexdigest()


def signed_url(url: str, key: str, timestamp: int, signature: str) -> str:
    return f"{url}?{urlencode({'key': key, 'timestamp': timestamp, 'signature': signature})}"


def check_url(url: str) -> str:
    """The errors never quote it, since people paste addresses that hold a key."""
    try:
        parts = urlsplit(url)
        usable = parts.scheme in ("ws", "wss") and parts.hostname and parts.hostname.encode("idna") and parts.port != 0
    except ValueError:
        usable = False
    if not usable or not url.isprintable() or " " in url:
        raise ValueError("expected an address like wss://HOST/socket/api/websocket")
    if "?" in url or "#" in url or "@" in parts.netloc:
        raise ValueError("the address must have no query, fragment or user name: the key and signature are added to it")
    return url
