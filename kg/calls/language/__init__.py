"""Reads a Spanish transcript: its category, its people and its places. Nothing here touches the store."""

from pathlib import Path

DATA = Path(__file__).parent / "data"
