"""Finds the data that ships with Tocsin, in a wheel and in a checkout alike."""

from pathlib import Path
from typing import Literal

_HERE = Path(__file__).parent


def folder(name: Literal["ontology", "shapes", "mappings", "queries"]) -> Path:
    installed = _HERE / name
    return installed if installed.is_dir() else _HERE.parents[1] / name
