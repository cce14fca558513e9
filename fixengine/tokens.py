"""Clients' credentials: the secret itself, or a JWT signed with it."""

import hmac
import time
from typing import Any

import jwt

MAX_TOKEN_LENGTH = 4_096

_ALGORITHM = "HS256"
# PyJWT checks only the signature. Its errors for the claims do not say which is wrong.
_SIGNATURE_ONLY: Any = {f"verify_{claim}": False for claim in ("exp", "nbf", "iat", "aud", "iss", "sub", "jti")}
_UNREADABLE = (jwt.PyJWTError, ValueError, TypeError, RecursionError)
# The years 2020 to 2199. A time that is one of them in a smaller unit is a slip, while 9999999999999 means never.
_PLAUSIBLE_SECONDS = range(1_577_836_800, 7_258_118_400)
_SMALLER_UNITS = {"milliseconds": 10**3, "microseconds": 10**6, "nanoseconds": 10**9}
_LONGEST_LIFETIME_SECONDS = 10**9


class BadCredential(Exception):
    """Its text says why, for the log, and never holds the credential."""


class BadToken(BadCredential):
    """Whoever holds the token may be told: its signature is right, or the cause is the same for any client."""


def check_secret(secret: str) -> None:
    """Raises a ValueError if no token can be signed with it."""
    try:
        jwt.get_algorithm_by_name(_ALGORITHM).prepare_key(secret)
    except (jwt.InvalidKeyError, UnicodeError):
        raise ValueError("this is not a shared secret: it looks like a key pair's file, or is not text") from None


def make_token(client: str, secret: str, lifetime_seconds: int) -> str:
    return jwt.encode({"uid": client, "exp": int(time.time()) + lifetime_seconds}, secret, _ALGORITHM)


def is_secret(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode(errors="replace"))


def claimed_client(token: str) -> str:
    """Whose token it says it is. Only `verify_token`, with that client's secret, shows that it is."""
    try:
        whole = jwt.api_jwt.decode_complete(_within_limit(token).encode("ascii"), options={"verify_signature": False})
    except _UNREADABLE:
        raise BadToken("it is not a JWT, such as `fixengine token` prints; a secret itself is not taken") from None
    if whole["header"].get("alg") != _ALGORITHM:
        raise BadToken(f"the token is not signed by {_ALGORITHM}")
    client = whole["payload"].get("uid")
    if not isinstance(client, str):
        raise BadToken("the token has no uid" if client is None else "the token's uid must be a string")
    return client


def verify_token(token: str, secret: str) -> int:
    """Returns when it expires, in seconds since the epoch."""
    try:
        claims = jwt.decode(_within_limit(token).encode("ascii"), secret, [_ALGORITHM], _SIGNATURE_ONLY)
    except _UNREADABLE:
        raise BadCredential("it is neither the client's secret nor a token signed with it by HS256") from None
    # `exp` is what bounds a token. A peer whose clock is ahead would fail on `iat`.
    if (expires_at := _seconds(claims, "exp")) is None:
        raise BadToken("the token has no exp")
    if expires_at < _LONGEST_LIFETIME_SECONDS:
        raise BadToken("the token has expired: exp is a time in seconds since 1970, not a lifetime")
    if expires_at <= time.time():
        raise BadToken("the token has expired")
    if (_seconds(claims, "nbf") or 0) > time.time():
        raise BadToken("the token is not valid yet: its nbf is ahead of the engine's clock")
    for name in ("sub", "jti"):
        if not isinstance(claims.get(name, ""), str):
            raise BadToken(f"the token's {name} must be a string, or be left out")
    return expires_at


def _within_limit(token: str) -> str:
    if len(token) > MAX_TOKEN_LENGTH:
        raise BadToken(f"the token is over the limit of {MAX_TOKEN_LENGTH} characters")
    return token


def _seconds(claims: dict[str, Any], name: str) -> int | None:
    if claims.get(name) is None:
        return None
    try:
        seconds = int(claims[name])
    except (ValueError, TypeError, OverflowError):
        raise BadToken(f"the token's {name} is not a number of seconds since 1970") from None
    for unit, in_a_second in _SMALLER_UNITS.items():
        if seconds // in_a_second in _PLAUSIBLE_SECONDS:
            raise BadToken(f"the token's {name} is in {unit}, and must be in seconds since 1970")
    return seconds
