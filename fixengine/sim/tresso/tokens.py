"""The JWT that signs a FIX Logon and every REST request."""

import hashlib

import jwt

from fixengine.sim.settings import TressoSettings
from fixengine.sim.tresso.errors import Code, TressoError

MAX_TOKEN_BYTES = 4096


def verify_token(token: str, signed: bytes, settings: TressoSettings, now_seconds: float) -> str:
    """Return the method that a token asks for. Raises TressoError, whose text never quotes the token."""
    claims = _verified_claims(token, settings.secret_key)
    for name in ("accountId", "secretKeyId", "digest", "method", "exp"):
        if name not in claims:
            raise _bad(f"has no {name} claim")
    if claims["accountId"] != settings.account_id:
        raise TressoError(Code.NO_SUCH_ACCOUNT, "account not found: check the token's accountId")
    if claims["secretKeyId"] != settings.secret_key_id:
        raise _bad("has an unknown secretKeyId")
    expiry_seconds, method = claims["exp"], claims["method"]
    if not isinstance(expiry_seconds, int) or not isinstance(method, str):
        raise _bad("needs whole seconds in exp and text in method")
    expiry_seconds //= 1000 if "expiry_in_milliseconds" in settings.quirks else 1
    if expiry_seconds <= now_seconds:
        raise _bad("has expired")
    if expiry_seconds > now_seconds + settings.max_token_life_seconds:
        raise _bad(f"expires more than {settings.max_token_life_seconds:g} s from now: exp is in seconds")
    if claims["digest"] != hashlib.sha256(signed).hexdigest():
        raise _bad("has the wrong digest")
    return method


def _verified_claims(token: str, key: str) -> dict[str, object]:
    if len(token) > MAX_TOKEN_BYTES:
        raise _bad(f"is over {MAX_TOKEN_BYTES} bytes")
    try:
        # Expiry goes by the venue's clock, which may be skewed.
        return dict(jwt.decode(token, key, algorithms=["HS256"], options={"verify_exp": False}))
    except jwt.InvalidSignatureError:
        raise _bad("has a bad signature: check the secret key") from None
    except jwt.InvalidAlgorithmError:
        raise _bad("is not signed with HS256") from None
    except (jwt.PyJWTError, ValueError, RecursionError):
        raise _bad("is not a valid JWT") from None


def _bad(problem: str) -> TressoError:
    return TressoError(Code.BAD_REQUEST, f"the token {problem}")
