"""`${NAME}` and `${NAME:-default}` in a value, as in a shell.

Any other way to name a variable is refused, since its text would silently become the value, and so perhaps a secret.
No error quotes the text, which may be a secret all the same.
"""

import re
from collections.abc import Callable

# $NAME counts only as a whole part of a value, and in one letter case, so that a password may hold a dollar.
_BARE = r"(?<![^/:@])\$(?:[A-Z_][A-Z0-9_]+|(?=[a-z0-9]*_)[a-z_][a-z0-9_]+)(?![^/:@.])"
# In mixed case it must be the whole value, in words. A generated secret has inner digits or lone small letters.
_IN_WORDS = r"^\$(?=\w*[A-Z])(?!\w*(?<![a-z])[a-z](?![a-z]))[A-Za-z_]{2,}[0-9]*$"
_FOREIGN = re.compile(rf"{_BARE}|{_IN_WORDS}|^(?:%[A-Za-z_]\w*%(?![^/\\:])|\$env:\w|\$\(.*\)$|\{{\{{.*\}}\}}$)")
_BRACED = re.compile(r"\$\$\{|\$\{(?:([A-Za-z_][A-Za-z0-9_]*)(?::-([^{}$`\\\"']*))?\})?")

HOW_TO_WRITE = "a variable is written ${NAME} or ${NAME:-default}"


def expand(text: str, value_of: Callable[[str, str | None], str]) -> str:
    """`value_of` is given each variable's name and default. Raises a ValueError that can follow the name of a key."""

    last_brace = text.rfind("}")

    def substitute(found: re.Match[str]) -> str:
        if found.start() > last_brace and found.start():  # a password may hold a ${ that is never closed
            return found[0]
        if found[0] == "$${":
            return "${"
        if found[1] is None:
            raise ValueError(f"{HOW_TO_WRITE}, with a default of plain text. For a ${{ that is text, write $${{")
        return value_of(found[1], found[2])

    if _FOREIGN.search(text):
        raise ValueError(f"{HOW_TO_WRITE}. If this is meant as text, put it in a variable")
    return _BRACED.sub(substitute, text)
