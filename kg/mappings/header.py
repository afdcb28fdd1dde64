"""The metadata above an SSSOM table: YAML behind `#` signs."""

import re
import textwrap
from collections.abc import Sequence
from typing import Any

import yaml

from kg.errors import BadInput

_QUOTED_CELL = re.compile(r'"(#(?:[^"]|"")*)"[\t;, ]*')


def read_header(lines: Sequence[str], name: str) -> dict[str, Any]:
    """Values are strings, or lists and dicts of them. A title, or a comment in prose, is passed over."""
    text = textwrap.dedent("\n".join(map(_uncommented, lines)))
    if not re.search(r"^\s*[a-z_]+:(\s|$)", text, re.MULTILINE):
        return {}
    try:
        # The base loader leaves dates and versions as they were typed.
        found = yaml.load(text, yaml.BaseLoader)
    except RecursionError:
        raise BadInput(f"{name}: the metadata is nested too deeply.") from None
    except yaml.YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        line = mark.line + 1 if mark else 1
        problem = getattr(error, "problem", None) or "a character is not allowed"
        raise BadInput(f"{name}, line {line}: the metadata is not YAML: {problem}.", line=line) from None
    if not isinstance(found, dict):
        raise BadInput(f"{name}: the metadata must be lines of 'name: value'.")
    return found


def write_header(metadata: dict[str, Any]) -> str:
    text = yaml.safe_dump(metadata, sort_keys=False, allow_unicode=True, width=1 << 30)
    return "".join(f"#{line}\n" for line in text.rstrip("\n").split("\n"))


def plain_values(value: Any) -> list[str] | None:
    """The texts of a slot that has one or a list of them; None for anything deeper."""
    values = value if isinstance(value, list) else [value]
    return [text for text in values if text] if all(isinstance(text, str) for text in values) else None


def _uncommented(line: str) -> str:
    """A spreadsheet pads each line with separators, and quotes one that holds a separator or a quote."""
    line = line.strip()
    quoted = _QUOTED_CELL.fullmatch(line)
    line = quoted[1].replace('""', '"') if quoted else line.rstrip("\t;, ")
    return line[1:].replace("\xa0", " ") if line.startswith("#") else ""
