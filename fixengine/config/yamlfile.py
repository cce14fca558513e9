"""Reads YAML as text, lists and mappings, and remembers the line of each key.

No scalar is converted here: PyYAML would turn 00000015 into 13 and 17:00 into 1020, and round long decimals.
"""

import os
import re
from collections.abc import Callable, Sequence
from pathlib import Path

import yaml

from fixengine.config.textfile import CURLY_QUOTES, GUESSED_ENCODING, HAS_CURLY_QUOTES, FileError, read_with_encoding
from fixengine.config.variables import HOW_TO_WRITE, expand
from fixengine.config.yaml_faults import explain_syntax

MAX_VALUES = 200_000  # counted after aliases are expanded
MAX_DEPTH = 20

KeyPath = tuple[str, ...]
Value = str | list["Value"] | dict[str, "Value"]

_NOTHING = ("", "~", "null", "Null", "NULL")
_PLAIN_TAGS = {f"tag:yaml.org,2002:{name}" for name in ("str", "int", "float", "bool", "null")}
_TAB_AFTER_TEXT = re.compile(r"(?<=[:,]) *\t[ \t]*|(?<=\S) *\t[ \t]*(?=#)")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}\.000")


class YamlFile:
    def __init__(self, path: Path, stand_in: Callable[[str, KeyPath], str | None]) -> None:
        """`stand_in` may give a value for a variable that is not set, at a key."""
        self.path = path
        self.doubts: list[tuple[KeyPath, str]] = []  # values that may not read as they were meant to
        self._stand_in = stand_in
        self._lines: dict[KeyPath, int] = {}
        self._defaulted: dict[KeyPath, str] = {}  # the variable whose default a key has
        self._count = 0
        text, self._encoding = read_with_encoding(path)
        # A no-break space from a web page is meant as a space.
        root = self._compose("\n".join(line.rstrip(" \t") for line in text.replace("\xa0", " ").split("\n")))
        if root is None:
            raise FileError(path, 1, "the file is empty")
        self.value = self._convert(root, ())

    def error(self, at: Sequence[str], cause: str) -> FileError:
        """An error at the key, or at the nearest one above it that is in the file."""
        line = next((self._lines[key] for end in range(len(at), 0, -1) if (key := tuple(at[:end])) in self._lines), 1)
        if variable := self._defaulted.get(tuple(at)):
            cause += f" ({variable} is not set, so this is its default)"
        return FileError(self.path, line, f"{'.'.join(at)}: {cause}" if at else cause)

    def _compose(self, text: str) -> yaml.Node | None:
        try:
            node: yaml.Node | None = yaml.compose(text, yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            # YAML allows a tab before a value or a comment, but PyYAML does not.
            if (spaced := _TAB_AFTER_TEXT.sub(" ", text)) != text:
                return self._compose(spaced)
            raise FileError(self.path, *explain_syntax(error, text)) from None
        except yaml.reader.ReaderError as error:
            number = text.count("\n", 0, error.position) + 1
            raise FileError(self.path, number, "there is a control character in this line") from None
        except (RecursionError, ValueError, OverflowError):
            raise FileError(self.path, None, "it is nested too deeply, or has an escape that is not valid") from None
        return node

    def _convert(self, node: yaml.Node, at: KeyPath) -> Value:
        self._count += 1
        if self._count > MAX_VALUES or len(at) > MAX_DEPTH:
            raise self.error(at[:3], f"the file may hold {MAX_VALUES} values, nested {MAX_DEPTH} deep")
        if isinstance(node, yaml.MappingNode):
            return self._mapping(node, at)
        if isinstance(node, yaml.SequenceNode):
            return [self._convert(item, (*at, str(index))) for index, item in enumerate(node.value)]
        assert isinstance(node, yaml.ScalarNode)
        return self._scalar(node, at)

    def _scalar(self, node: yaml.ScalarNode, at: KeyPath) -> Value:
        text: str = node.value
        if node.tag not in _PLAIN_TAGS and "${" not in text:  # as in `!env NAME`
            raise self.error(at, f"a value that starts with ! needs quotes, and {HOW_TO_WRITE}")
        if not node.style:
            if text in _NOTHING:
                return {}  # a section with nothing in it; where a value is needed, that is an error
            if text[0] in CURLY_QUOTES:
                raise self.error(at, HAS_CURLY_QUOTES)
            if node.start_mark.line < node.end_mark.line and " " in text:
                self.doubts.append((at, "the next line is indented, so it is read as more of this value"))
            if text[-1] in ",;":
                self.doubts.append((at, f"the {text[-1]} at its end is part of the value; if that is meant, quote it"))
        if _THOUSANDS.fullmatch(text):
            self.doubts.append((at, f"{text} is read as {text[:-4]}; for thousands, write {text.replace('.', '_')}"))
        if self._encoding == GUESSED_ENCODING and not text.isascii():
            self.doubts.append((at, "the file is not UTF-8, so this value is read as Windows-1252"))
        try:
            return expand(text, lambda name, default: self._variable(name, default, at))
        except ValueError as error:
            raise self.error(at, str(error)) from None

    def _variable(self, name: str, default: str | None, at: KeyPath) -> str:
        value = os.environ.get(name)
        if not value and default is not None:
            self._defaulted[at] = name
            return default
        if value is None and (value := self._stand_in(name, at)) is None:
            raise ValueError(f"the environment variable {name} is not set")
        if not value:
            self.doubts.append((at, f"the environment variable {name} is empty"))
        return value

    def _mapping(self, node: yaml.MappingNode, at: KeyPath) -> dict[str, Value]:
        merged: dict[str, Value] = {}
        own: dict[str, Value] = {}
        for index, (key_node, value_node) in enumerate(node.value):
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise FileError(self.path, line, "a key must be plain text")
            self._check_colon(node, index, at)
            if key.startswith(tuple(CURLY_QUOTES)):
                raise FileError(self.path, line, HAS_CURLY_QUOTES)
            if key in own:
                first = self._lines[*at, key]
                raise FileError(self.path, line, f"{'.'.join((*at, key))}: repeated key, first given on line {first}")
            self._lines[*at, key] = line
            value = self._convert(value_node, (*at, key))
            if key != "<<":
                own[key] = value
                continue
            for base in reversed(value) if isinstance(value, list) else [value]:
                if not isinstance(base, dict):
                    raise FileError(self.path, line, "<< can only merge mappings")
                merged |= base
        return merged | own

    def _check_colon(self, node: yaml.MappingNode, index: int, at: KeyPath) -> None:
        """Inside braces, YAML takes any stray text for a key with no value, such as the 000 of 1,000."""
        key, value = node.value[index]
        if not (node.flow_style and isinstance(value, yaml.ScalarNode) and not value.style and not value.value):
            return
        if key.end_mark.buffer[key.end_mark.index : value.end_mark.index].strip().startswith(":"):
            return
        before = node.value[index - 1]
        if index and ":" not in key.value and (key.value[:1].isdigit() or _adjoin(before[1], key)):
            advice = "write a number as 1000000, 1_000_000 or 0.5, and put other text in quotes"
            raise self.error((*at, before[0].value), f"inside braces, a comma ends the value: {advice}")
        if ":" in key.value or " " in key.value:
            raise self.error(at, "each key needs a colon and a space after it, as in `{key: value}`")


def _adjoin(first: yaml.Node, second: yaml.Node) -> bool:
    """Whether only a comma lies between them."""
    return bool(second.start_mark.index == first.end_mark.index + 1)
