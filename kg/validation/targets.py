"""The kinds of target: whether a node is a shape's focus node, and which nodes are."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from kg.validation.model import Shape
from kg.vocab import SH, TYPE

if TYPE_CHECKING:
    from kg.validation.run import Run

NODE, CLASS, SUBJECTS, OBJECTS = SH.targetNode, SH.targetClass, SH.targetSubjectsOf, SH.targetObjectsOf
#: A SPARQL-based target, whose value here is the query's text.
QUERY = SH.target
TARGETS = (NODE, CLASS, SUBJECTS, OBJECTS)


def is_target(run: "Run", shape: Shape, node: str) -> bool:
    targets, data = shape.targets, run.data
    return (
        node in targets.get(NODE, ())
        or any(run.is_instance(node, kind) for kind in targets.get(CLASS, ()))
        or any(data.objects(node, predicate) for predicate in targets.get(SUBJECTS, ()))
        or any(any(data.quads(None, predicate, node)) for predicate in targets.get(OBJECTS, ()))
        or any(node in run.selected(shape, query) for query in targets.get(QUERY, ()))
    )


def focus_nodes(run: "Run", shape: Shape) -> Iterator[str]:
    """A node may come more than once."""
    targets, data = shape.targets, run.data
    yield from sorted(targets.get(NODE, ()))
    for kind in sorted({below for top in targets.get(CLASS, ()) for below in run.hierarchy[top]}):
        yield from (quad[0] for quad in data.quads(None, TYPE, kind))
    for query in targets.get(QUERY, ()):
        yield from run.selected(shape, query)
    for kind, position in ((SUBJECTS, 0), (OBJECTS, 2)):
        for predicate in sorted(targets.get(kind, ())):
            yield from (quad[position] for quad in data.quads(None, predicate))
