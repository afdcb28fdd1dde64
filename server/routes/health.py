"""Whether this node can serve."""

from typing import Any

from kg_server.routing import Context, route


@route("GET", "/health", None)
def health(context: Context) -> dict[str, Any]:
    """Say whether this node can serve, at which commit, and how many commits it is behind the log.

    The status is "stale" while the node is cut off from a shared log: it answers, and refuses writes.
    """
    graph = context.graph
    commit, stale = graph.commit, graph.stale_for
    health = {
        "status": "ok",
        "commit": commit,
        "lag": max(graph.log.latest_known() - commit, 0),
        "stale": False,
    }
    return (
        health
        if stale is None
        else health | {"status": "stale", "stale": True, "stale_seconds": round(stale, 1)}
    )
