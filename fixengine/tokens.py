"""Clients' credentials: the secret itself, or a JWT signed with it."""

import hmac
import time

import jwt

MAX_TOKEN_LENGTH = 4_096


class BadCredential(Exception):
    """Its text says why, for the log, and never holds the credential."""


class BadExpiry(BadCredential):
    """The signature is right, so whoever holds the token may be told what is wrong with it."""


def check_secret(secret: str) -> None:
    """Raises a ValueError if no token can be signed with it."""
    try:
        jwt.get_algorithm_by_name("HS256").prepare_key(secret)
    except (jwt.InvalidKeyError, UnicodeError):
        raise ValueError("this is not a shared secret: it looks like a key pair's file, or is not text") from None


def make_token(client: str, secret: str, lifetime_seconds: int) -> str:
    return jwt.encode({"uid": client, "exp": int(time.time()) + lifetime_seconds}, secret, "HS256")


def is_secret(offered: str, secret: str) -> bool:
    return hmac.compare_digest(offered.encode(errors="replace"), secret.encode(errors="replace"))


def claimed_client(token: str) -> str:
    """Whose token it says it is. Only `verify_token`, with that client's secret, shows that it is."""
    if len(token) > MAX_TOKEN_LENGTH or not token.isascii():
        raise BadCredential("it is not a token")
    try:
        client = jwt.decode(token, options={"verify_signature": False}).get("uid")
    except (jwt.PyJWTError, ValueError, TypeError, RecursionError):
        raise BadCredential("it is not a token") from None
    if not isinstance(client, str):
        raise BadCredential("the token has no uid")
    return client


def verify_token(token: str, secret: str) -> int:
    """Returns when it expires, in seconds since the epoch."""
    if len(token) > MAX_TOKEN_LENGTH or not token.isascii():
        raise BadCredential("it is not a token")
    try:
        # `exp` is what bounds a token. A peer whose clock is ahead would fail on `iat`.
        claims = jwt.decode(token, secret, ["HS256"], {"require": ["exp"], "verify_iat": False, "verify_aud": False})
        return int(claims["exp"])
    except jwt.ExpiredSignatureError:
        raise BadExpiry("the token has expired") from None
    except jwt.MissingRequiredClaimError:
        raise BadExpiry("the token has no exp") from None
    except (jwt.PyJWTError, ValueError, TypeError, OverflowError, RecursionError):
        raise BadCredential("it is neither the client's secret nor a token signed with it by HS256") from None
