"""Keeps a query from reaching the network."""

import re

import pyoxigraph as ox

from kg.errors import Forbidden


def refuse_service(text: str, base: str | None) -> None:
    """Asks pyoxigraph's own parser: with the word misspelt throughout, only a real SERVICE stops parsing."""
    if re.search("service", text, re.IGNORECASE):
        try:
            ox.Store().query(re.sub("(?i)(s)e(rvice)", r"\1q\2", text), base_iri=base)
        except SyntaxError:
            raise Forbidden("The query does not parse without SERVICE, and no endpoint is allowed.") from None
