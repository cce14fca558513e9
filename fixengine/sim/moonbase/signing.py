"""The signature on a connection's URL. The venue's document and its sample client sign different texts."""

import hashlib
import hmac
from collections.abc import Mapping
from urllib.parse import quote_plus

from fixengine.sim.settings import MoonbaseSettings

_SIGNED_QUERY = {
    "document": "key={key}&timestamp={timestamp}&auth_version=1.0",
    "signaturex": "auth_key={key}&auth_timestamp={timestamp}&auth_version=1.0&key={key}&timestamp={timestamp}",
}


def signature_problem(query: Mapping[str, str], settings: MoonbaseSettings, now_seconds: float) -> str | None:
    key, timestamp = query.get("key", ""), query.get("timestamp", "")
    secret = settings.secret if key == settings.key else settings.other_keys.get(key)
    if secret is None:
        return "unknown key"
    if not (timestamp.isascii() and timestamp.isdigit() and len(timestamp) < 20):
        return "the timestamp is not whole seconds"
    text = "GET\n/users/verify\n" + _SIGNED_QUERY[settings.signing].format(key=quote_plus(key), timestamp=timestamp)
    expected = hmac.new(secret.encode(), text.encode(), hashlib.sha256).hexdigest()
    if not hmac.compare_digest(expected.encode(), query.get("signature", "").encode()):
        return "bad signature"
    if abs(now_seconds - int(timestamp)) > settings.max_timestamp_age_seconds:
        return f"the timestamp is more than {settings.max_timestamp_age_seconds:g} s off"
    return None
