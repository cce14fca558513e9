"""Reads YAML as text, lists and mappings, and remembers the line of each key.

No scalar is converted here: PyYAML would turn 00000015 into 13 and 17:00 into 1020, and round long decimals.
"""

import re
from collections.abc import Callable, Sequence
from pathlib import Path

import yaml

from fixengine.config.textfile import FileError, read_text

MAX_VALUES = 200_000  # counted after aliases are expanded
MAX_DEPTH = 20

KeyPath = tuple[str, ...]
Value = str | list["Value"] | dict[str, "Value"]

_VARIABLE = re.compile(r"\$(\$?)\{([A-Za-z_][A-Za-z0-9_]*)\}")
_NOTHING = ("", "~", "null", "Null", "NULL")


class YamlFile:
    def __init__(self, path: Path, variable: Callable[[str, KeyPath], str | None]) -> None:
        """`variable` gives the value of `${NAME}` at a key, or None if it is not set."""
        self.path = path
        self._variable = variable
        self._lines: dict[KeyPath, int] = {}
        self._count = 0
        root = self._compose(read_text(path))
        if root is None:
            raise FileError(path, 1, "the file is empty")
        self.value = self._convert(root, ())

    def error(self, at: Sequence[str], cause: str) -> FileError:
        """An error at the key, or at the nearest one above it that is in the file."""
        line = next((self._lines[key] for end in range(len(at), 0, -1) if (key := tuple(at[:end])) in self._lines), 1)
        return FileError(self.path, line, f"{'.'.join(at)}: {cause}" if at else cause)

    def _compose(self, text: str) -> yaml.Node | None:
        # A tab after a value, or a no-break space from a web page, is meant as a space.
        text = re.sub(r"(?m)[ \t]+$", "", text.replace("\xa0", " ")) if len(text) < 100_000 else text
        try:
            node: yaml.Node | None = yaml.compose(text, yaml.BaseLoader)
        except yaml.MarkedYAMLError as error:
            # Its own text quotes the line, which may hold a secret.
            mark, cause = error.problem_mark, " ".join(filter(None, (error.context, error.problem)))
            line = "" if mark is None else text.split("\n")[min(mark.line, text.count("\n"))]
            if "\t" in line:
                cause = "YAML allows no tab here; use spaces"
            elif re.search(r"[{\[].*\$\{", line):
                cause = 'inside braces or brackets, a variable needs quotes: "${NAME}"'
            raise FileError(self.path, None if mark is None else mark.line + 1, cause) from None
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
        if not node.style and node.value in _NOTHING:
            return {}  # a section with nothing in it; where a value is needed, that is an error
        return _VARIABLE.sub(lambda found: self._substitute(found, at), node.value)

    def _mapping(self, node: yaml.MappingNode, at: KeyPath) -> dict[str, Value]:
        merged: dict[str, Value] = {}
        own: dict[str, Value] = {}
        for key_node, value_node in node.value:
            key, line = key_node.value, key_node.start_mark.line + 1
            if not isinstance(key_node, yaml.ScalarNode):
                raise FileError(self.path, line, "a key must be plain text")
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

    def _substitute(self, found: re.Match[str], at: KeyPath) -> str:
        escaped, name = found.groups()
        value = f"${{{name}}}" if escaped else self._variable(name, at)
        if value is None:
            raise self.error(at, f"the environment variable {name} is not set")
        return value
