"""`graph.modules`: what an ontology engineer does with a store."""

from collections.abc import Sequence
from os import PathLike
from pathlib import Path

from kg.access import LOCAL, Caller
from kg.engine import Engine
from kg.modules.document import Document, Upload, read_document
from kg.modules.gather import gather
from kg.modules.listing import ALIAS
from kg.modules.push import Pushed, PushPlan
from kg.terms import iri
from kg.write.authorise import authorise_graphs


class Modules:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def push(self, *paths: str | PathLike[str], graph: str | None = None) -> Pushed:
        """Sends files or folders, with their imports, as one commit."""
        found = gather(paths, iri(graph) if graph else None)
        return self._push(list(zip(found.uploads.values(), found.documents.values(), strict=True)), LOCAL)

    def upload(self, uploads: Sequence[Upload], *, caller: Caller = LOCAL) -> Pushed:
        return self._push([(file, self._engine.parsers.run(read_document, file)) for file in uploads], caller)

    def _push(self, files: list[tuple[Upload, Document]], caller: Caller) -> Pushed:
        plan = PushPlan(files, self._engine.log, False, False)
        authorise_graphs(caller, plan.graphs, False)
        receipt = self._engine.write(plan, caller=caller, message=f"Push {Path(files[0][0].name).name}")
        for name, graph in plan.aliases.items():
            self._engine.log.put_record(ALIAS, name, graph.encode())
        return Pushed(receipt, plan.modules)
