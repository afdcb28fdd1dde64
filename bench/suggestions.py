"""How many of the published POLARISCO's mappings `suggest` finds again, once they are taken away.

Needs TOCSIN_TEST_DATA. Run: python -m bench.suggestions
"""

import os
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path
from typing import NamedTuple

from kg import KnowledgeGraph
from kg.store.change import Change
from kg.terms import local_name
from kg.vocabulary import Mapping


class Result(NamedTuple):
    mapping: Mapping
    #: It is one of several equivalences to the same term.
    in_collapse: bool
    #: Its place among the candidates, asked from each end; None where it is not suggested.
    ranks: list[int | None]

    def within(self, top: int) -> bool:
        return any(rank is not None and rank <= top for rank in self.ranks)


def measure(graph: KnowledgeGraph, **options: float) -> list[Result]:
    """Deletes the mappings of AllPOLARISCOntology.owl from the store, and asks for suggestions."""
    vocabulary = graph.vocabulary.current()
    published = [mapping for mapping in vocabulary.mappings if "AllPOLARISCOntology" in mapping.graph]
    graph.write(Change(remove=[mapping[:4] for mapping in published]))
    uses = Counter(end for mapping in published for end in (mapping.subject, mapping.object))
    suggested: dict[tuple[str, ...], list[tuple[str, str, str]]] = {}

    def rank(source: str, target: str) -> int | None:
        pair = tuple(term.module[1:-1] for term in vocabulary.known((source, target)) if term.module)
        if len(pair) < 2:
            return None
        if pair not in suggested:
            suggested[pair] = [record.triple for record in graph.mappings.suggest(*pair, **options).records]
        candidates = [o for s, _, o in suggested[pair] if s == source]
        return candidates.index(target) + 1 if target in candidates else None

    return [
        Result(
            m, uses[m.subject] + uses[m.object] > 2, [rank(m.subject, m.object), rank(m.object, m.subject)]
        )
        for m in published
    ]


def main() -> None:
    if not os.environ.get("TOCSIN_TEST_DATA"):
        sys.exit("Set TOCSIN_TEST_DATA to the folder that holds polarisco/.")
    published = Path(os.environ["TOCSIN_TEST_DATA"], "polarisco", "AllPOLARISCOntology.owl")
    for title, options in [
        ("Defaults", {}),
        ("--top 10 --min-confidence 0", {"top": 10, "min_confidence": 0}),
    ]:
        with (
            tempfile.TemporaryDirectory() as folder,
            KnowledgeGraph(Path(folder, "data"), empty=True) as graph,
        ):
            graph.modules.push(published)
            started = time.perf_counter()
            graph.mappings.audit()
            audited = time.perf_counter() - started
            results = measure(graph, **options)
        print(f"\n{title} (the audit took {audited:.2f} s)")
        for mapping, _, ranks in results:
            print(f"  {local_name(mapping.subject):30} {local_name(mapping.object):34} {ranks}")
        for name, group in [
            ("All", results),
            ("One to one", [result for result in results if not result.in_collapse]),
            ("The collapse", [result for result in results if result.in_collapse]),
        ]:
            counts = (f"{sum(r.within(top) for r in group)} in the top {top}" for top in (1, 3, 5, 10))
            print(f"{name}: of {len(group)}, {', '.join(counts)}")


if __name__ == "__main__":
    main()
