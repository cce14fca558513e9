"""A QuickFIX settings file as keys and values, each with its line.

QuickFIX's own parser trips on lower-case sections, a byte-order mark and trailing comments, and ignores keys
that it does not know, which would turn a request for TLS into plain text without a word.
"""

import re
from collections.abc import Callable
from pathlib import Path

from fixengine.config.textfile import CODE_FENCE, CURLY_QUOTES, HAS_CODE_FENCE, HAS_CURLY_QUOTES, FileError, read_text

MAX_SESSIONS = 100

_COMMENT = re.compile(r"(?:^|\s)(?:[#;]|//(?=\s|$))|^\s*//")
_QUOTED = re.compile(r"""("[^"]*"|'[^']*')\s*(?:(?:[#;]|//).*)?""")
_SECRETS = ("Password",)  # a # or a ; in one of these is part of it

_Section = dict[str, tuple[str, int]]  # each value, and its line


def read_sessions(path: Path, spell: Callable[[str], str]) -> list["CfgSession"]:
    """`spell` gives a key's usual spelling, or raises a ValueError that says why it is not taken."""
    default: _Section = {}
    sessions: list[tuple[int, _Section]] = []
    section = None
    for number, whole_line in enumerate(read_text(path).split("\n"), 1):
        line = _COMMENT.split(whole_line, maxsplit=1)[0].strip()
        try:
            if line.startswith(CODE_FENCE):
                raise ValueError(HAS_CODE_FENCE)
            if line.startswith("["):
                section = default if _section_name(line) == "default" else {}
                sessions += [] if section is default else [(number, section)]
                if len(sessions) > MAX_SESSIONS:
                    raise ValueError(f"the file has over {MAX_SESSIONS} sessions")
            elif line:
                _add(section, *_pair(line, whole_line, spell), number)
        except ValueError as error:
            raise FileError(path, number, str(error)) from None
    if not sessions:
        raise FileError(path, 1, "there is no [session] section")
    return [CfgSession(path, line, default | values) for line, values in sessions]


def _section_name(line: str) -> str:
    name = line.strip("[] \t").lower()
    if name not in ("default", "session") or not line.endswith("]"):
        raise ValueError(f"{line[:40]!r} is neither [default] nor [session]")
    return name


def _pair(line: str, whole_line: str, spell: Callable[[str], str]) -> tuple[str, str]:
    key, equals, value = (part.strip() for part in line.partition("="))
    if not equals:
        raise ValueError("expected Key=value")
    key, whole_value = spell(key), whole_line.partition("=")[2].strip()
    quoted = _QUOTED.fullmatch(whole_value)
    return key, quoted[1][1:-1] if quoted else whole_value if key in _SECRETS else value


def _add(section: _Section | None, key: str, value: str, number: int) -> None:
    if section is None:
        raise ValueError(f"{key} comes before any [default] or [session]")
    if key in section and section[key][0] != value:
        raise ValueError(f"{key}: repeated key, first given on line {section[key][1]}")
    section[key] = value, number


class CfgSession:
    """One [session], with what it takes from [default]."""

    def __init__(self, path: Path, line: int, values: _Section) -> None:
        self.path, self.line, self.values = path, line, values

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
