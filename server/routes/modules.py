"""Ontology modules."""

from typing import Any

from flask import request

from kg.access import Role
from kg.modules.document import Upload
from kg_server.routing import Context, route


@route("POST", "/api/v1/modules", Role.OPERATOR, consumes={"multipart/form-data": None})
def push_modules(context: Context) -> dict[str, Any]:
    """Push ontologies, shapes or data as one commit."""
    uploads = [Upload(file.filename or "upload", file.read()) for file in request.files.getlist("files")]
    return context.graph.modules.upload(uploads, caller=context.caller).to_json()
