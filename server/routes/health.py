"""Whether this node can serve."""

from typing import Any

from kg_server.routing import Context, route


@route("GET", "/health", None)
def health(context: Context) -> dict[str, Any]:
    """Say whether this node can serve, and at which commit."""
    return {"status": "ok", "commit": context.graph.commit}
