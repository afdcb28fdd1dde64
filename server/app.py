"""Builds the Flask app from the table of routes."""

import logging
import pkgutil
from collections.abc import Callable
from importlib import import_module
from typing import Any

from flask import Flask, Response, request
from werkzeug.exceptions import HTTPException, RequestEntityTooLarge

from kg.access import Caller, Role
from kg.errors import PastLimit, TocsinError, Unauthenticated, Unavailable
from kg.graph import KnowledgeGraph
from kg.settings import MAX_BODY_MB
from kg_server import routes
from kg_server.routing import ROUTES, Context, Route, json_response, read_body, read_query, token_sent

_logger = logging.getLogger(__name__)

_ANONYMOUS = Caller("anonymous", Role.READER)


def create_app(graph: KnowledgeGraph) -> Flask:
    for module in pkgutil.iter_modules(routes.__path__):
        import_module(f"{routes.__name__}.{module.name}")
    app = Flask(__name__, static_folder=None)
    app.config["MAX_CONTENT_LENGTH"] = app.config["MAX_FORM_MEMORY_SIZE"] = graph.settings[MAX_BODY_MB] << 20
    for entry in ROUTES:
        app.add_url_rule(
            entry.path, f"{entry.method} {entry.path}", _view(graph, entry), methods=[entry.method]
        )
    app.register_error_handler(Exception, lambda error: _problem(graph, error))
    return app


def _view(graph: KnowledgeGraph, entry: Route) -> Callable[..., Response]:
    def view(**arguments: Any) -> Response:
        caller = _ANONYMOUS
        if entry.role is not None:
            caller = graph.tokens.caller(token_sent())
            caller.require(entry.role, f"{entry.method} {entry.path}")
        if entry.body:
            arguments["body"] = read_body(entry.body)
        if entry.query:
            arguments["query"] = read_query(entry.query)
        result = entry.handler(Context(graph, caller), **arguments)
        return result if isinstance(result, Response) else json_response(result, entry.status)

    return view


def _problem(graph: KnowledgeGraph, error: Exception) -> Response:
    if isinstance(error, RequestEntityTooLarge):
        error = PastLimit(f"The body is past the max_body_mb limit of {graph.settings[MAX_BODY_MB]} MB.")
    if isinstance(error, TocsinError):
        problem = error.problem()
    elif isinstance(error, HTTPException):
        problem = {"title": error.name, "status": error.code, "detail": error.description}
    else:
        _logger.error("%s %s failed", request.method, request.url_rule, exc_info=error)
        problem = TocsinError("Tocsin failed on this request. The server's log has the cause.").problem()
    response = json_response(problem, problem["status"], "application/problem+json")
    if isinstance(error, Unavailable):
        response.headers["Retry-After"] = "1"
    elif isinstance(error, Unauthenticated):
        response.headers["WWW-Authenticate"] = 'Bearer realm="Tocsin"'
    return response
