"""Why a text is not YAML, in our words. PyYAML's own speak of tokens, and quote the line, which may hold a secret."""

import re

import yaml

from fixengine.config.textfile import CODE_FENCE, CURLY_QUOTES, HAS_CODE_FENCE, HAS_CURLY_QUOTES

_NEEDS_COLON = "a key needs a colon and a space after it, as in `key: value`"
_INDENTED = "this line is indented unlike those beside it, or a list is mixed with keys"
_STAR = 'a value that starts with * needs quotes, as in "*", unless an anchor above has that name'

# What PyYAML says, whether the fault lies where the construct began, and what we say.
_CAUSES = (
    ("could not find expected ':'", True, _NEEDS_COLON),
    ("escape", False, "inside double quotes, a backslash starts an escape: use single quotes"),
    ("quoted scalar", True, "this quote is not closed"),
    ("a flow (mapping|sequence)", True, "this { or [ is not closed, or a comma is missing inside it"),
    ("alias", False, _STAR),
    ("duplicate anchor", False, "an anchor above has the same name"),
    ("single document", False, "--- starts a second document: remove it"),
    ("cannot start any token|an anchor|tag|scalar", False, "a value that starts with punctuation needs quotes"),
    ("block (mapping|collection)|<document start>", False, _INDENTED),
)


def explain_syntax(error: yaml.MarkedYAMLError, text: str) -> tuple[int, str]:
    """The number of the line, and the cause."""
    lines, said = text.split("\n"), f"{error.context} {error.problem}"
    known = (row[1:] for row in _CAUSES if re.search(row[0], said))
    at_start, cause = next(known, (False, "this is not YAML; a value with punctuation may need quotes"))
    mark = (error.context_mark if at_start else None) or error.problem_mark
    index = 0 if mark is None else text.count("\n", 0, mark.index)
    line = lines[index]
    if line.startswith(CODE_FENCE):
        cause = HAS_CODE_FENCE
    elif "\t" in line:
        cause = "YAML allows no tab here; use spaces"
    elif re.search(f"[ {{\\[][{CURLY_QUOTES}]", line.partition(" #")[0]):
        cause = HAS_CURLY_QUOTES
    elif re.search(r"""^[^{\[]*[{\[].*(?<!["'])\$\{""", line):
        cause = 'inside braces or brackets, a variable needs quotes: "${NAME}"'
    elif "mapping values are not allowed" in said:
        return _stray_colon(lines, index)
    elif cause == _INDENTED and mark is not None and line[: mark.column].strip():
        cause = "there is more after the end of a value; put the whole value in quotes, or start a comment with #"
    return index + 1, cause


def _stray_colon(lines: list[str], index: int) -> tuple[int, str]:
    """YAML has taken this line's key for more of the value before it."""
    if len(re.findall(r":(?: |$)", lines[index].partition(" #")[0])) > 1:
        return index + 1, "a second `: ` in this line: put the value in quotes, or each key on a line of its own"
    above = next((n for n in reversed(range(index)) if lines[n].strip()[:1] not in ("", "#")), index)
    return (index + 1, _INDENTED) if re.search(r":(?: |$)", lines[above]) else (above + 1, _NEEDS_COLON)
