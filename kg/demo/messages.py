"""The PROMES paper's request with a response, and a few messages for the commander's inbox."""

import tomllib
from importlib.resources import files
from typing import TYPE_CHECKING

from kg.messaging.draft import Draft

if TYPE_CHECKING:
    from kg.graph import KnowledgeGraph


def load(graph: "KnowledgeGraph") -> None:
    for message in tomllib.loads(files(__package__).joinpath("messages.toml").read_text("utf-8"))["message"]:
        graph.messages.send(Draft(**message))
