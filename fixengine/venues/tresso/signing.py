"""Tresso's tokens: one for each REST request, and one for each FIX Logon."""

import hashlib
from dataclasses import dataclass, field

import jwt

from fixengine.venues.tresso.settings import TressoSettings

TOKEN_LIFE_SECONDS = 30


@dataclass(frozen=True)
class Credentials:
    account_id: str
    secret_key_id: str
    secret_key: str = field(repr=False)


def credentials_of(settings: TressoSettings) -> Credentials:
    return Credentials(settings.account_id, settings.secret_key_id, settings.secret_key.get_secret_value())


def sign(credentials: Credentials, method: str, body: bytes, now_seconds: float) -> str:
    """The token for one call of `method` with exactly these bytes. `now_seconds` is by the venue's clock."""
    claims = {
        "accountId": credentials.account_id,
        "secretKeyId": credentials.secret_key_id,
        "digest": hashlib.sha256(body).hexdigest(),
        "method": method,
        "exp": int(now_seconds) + TOKEN_LIFE_SECONDS,
    }
    return jwt.encode(claims, credentials.secret_key, algorithm="HS256")


def logon_token(settings: TressoSettings, now_seconds: float) -> str:
    """What RawData(96) carries in a Logon."""
    text = settings.secret_key_id if settings.logon_digest_text is None else settings.logon_digest_text
    return sign(credentials_of(settings), settings.logon_method, text.encode(), now_seconds)
