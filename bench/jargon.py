"""Scores the translator on messages whose writer saw neither it nor the vocabularies.

    python -m bench.jargon [MESSAGES.jsonl [WRONG.jsonl]] [--list]

The messages of jargon.jsonl are invented and model-labelled, and the verdicts are a model's.

A message is {"from", "to", "lang", "text", "jargon": [{"text", "meaning", "receiver_knows", "ambiguous"}],
"plain": [look-alikes that must stay]}. Each piece of jargon is judged where it first stands:

flagged     A term that needs review overlaps it.
understood  Not flagged, and either `annotated` has a bracket for it, there or at an earlier mention of the same
            term, or it is recognised and the writer says that the receiver knows it. A wrong sense is not.
wrong       Explained in another sense than the writer's. Only reading can tell, so `--list` prints each
            bracket beside the writer's meaning, and WRONG holds the verdicts: {"line", "input", "source"}.
silent      All the rest, even if the receiver knows it, or if it is recognised in a wrong sense and gets no bracket.

A flag is needless unless it is on jargon that the writer calls ambiguous, or that the receiver does not know.
"""

import argparse
import json
import re
import tempfile
from collections import Counter
from pathlib import Path
from typing import Any

from kg import KnowledgeGraph
from kg.calls.history.rates import Rate
from kg.translation.results import TermResult, Translation

MESSAGES = Path(__file__).with_name("jargon.jsonl")
WRONG = Path(__file__).with_name("jargon_wrong.jsonl")


def share(count: int, total: int) -> str:
    """With its 95% Wilson interval."""
    low, high = Rate(count, total).interval
    return f"{count} of {total}, {count / total:.1%} ({low:.1%} to {high:.1%})"


def places(text: str, piece: str) -> list[tuple[int, int]]:
    whole = re.finditer(rf"(?<!\w){re.escape(piece)}(?!\w)", text)
    return [found.span() for found in whole] or [
        found.span() for found in re.finditer(re.escape(piece), text)
    ]


def overlap(term: TermResult, span: tuple[int, int]) -> bool:
    return term.span[0] < span[1] and span[0] < term.span[1]


def brackets(translation: Translation) -> tuple[str, dict[int, str]]:
    """The annotated text without its brackets, and each bracket by the place in it that it follows."""
    kept, found, done = "", {}, 0
    for start, end in translation.insertions:
        kept += translation.annotated[done:start]
        found[len(kept)], done = translation.annotated[start + 1 : end], end
    return kept + translation.annotated[done:], found


def judge(
    message: dict[str, Any], translation: Translation, wrong: set[tuple[str, str]]
) -> tuple[Counter[str], list[str]]:
    text, terms = message["text"], translation.terms
    kept, glosses = brackets(translation)
    counts = Counter(messages=1, flagged_messages=int(translation.needs_review), lost=int(kept != text))
    mistaken = [term for term in terms if (term.input, term.source) in wrong]
    lines, deserved, about_jargon = [], [], []
    for item in message["jargon"]:
        spans = places(text, item["text"])
        if not spans:
            counts["not_in_text"] += 1
            continue
        here = [term for term in terms if overlap(term, spans[0])]
        about_jargon += here
        if item["ambiguous"] or not item["receiver_knows"]:
            deserved += [term for term in terms if any(overlap(term, span) for span in spans)]
        sources = {term.source for term in here if term.source}
        told = [
            glosses[t.span[1]]
            for t in terms
            if t.span[1] in glosses and (t in here or t.source in sources) and t.span[0] < spans[0][1]
        ]
        if any(term.outcome.needs_review for term in here):
            verdict = "flagged"
        elif any(term in mistaken for term in here):
            verdict = "wrong" if told else "silent"
        else:
            verdict = "understood" if told or (here and item["receiver_knows"]) else "silent"
        counts.update(
            ["jargon", verdict, *(["silent_known"] * (verdict == "silent" and item["receiver_knows"]))]
        )
        read = " ".join(told) or " ".join(f"<{term.outcome} {_name(term)}>" for term in here)
        known = "known" if item["receiver_knows"] else ""
        lines.append(f"{verdict:10} {item['text']} {read} = {item['meaning']} {known}")
    for term in terms:
        if term.outcome.needs_review and term not in deserved:
            counts["needless"] = 1
            lines.append(f"needless   {term.input} ({term.outcome})")
        elif term not in about_jargon and term.span[1] in glosses:
            lines.append(f"other      {term.input} {glosses[term.span[1]]}")
    for piece in message["plain"]:
        if translation.text.count(piece) < text.count(piece):
            counts["plain_changed"] += 1
            lines.append(f"changed    {piece}")
    counts["wrong_terms"] = len({(term.input, term.source) for term in mistaken})
    return counts, lines


def _name(term: TermResult) -> str:
    return (term.source or "").rpartition("/")[2]


def _read(path: Path) -> list[dict[str, Any]]:
    return [json.loads(line) for line in path.read_text("utf-8").splitlines() if line.strip()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("messages", nargs="?", type=Path, default=MESSAGES)
    parser.add_argument("wrong", nargs="?", type=Path)
    parser.add_argument("--list", action="store_true", help="print every verdict")
    options = parser.parse_args()
    path = options.wrong or (WRONG if options.messages == MESSAGES else None)
    verdicts, total = _read(path) if path else [], Counter[str]()
    with tempfile.TemporaryDirectory() as folder, KnowledgeGraph(Path(folder, "data")) as graph:
        for number, message in enumerate(_read(options.messages), 1):
            (translation,) = graph.translator.translate(
                message["from"], message["to"], lang=message["lang"], text=message["text"]
            ).translations
            wrong = {(each["input"], each["source"]) for each in verdicts if each["line"] == number}
            counts, lines = judge(message, translation, wrong)
            total += counts
            if options.list:
                print(f"{number} {message['from']} > {message['to']}: {message['text']}", *lines, sep="\n  ")
    print(f"Jargon with neither an explanation nor a flag: {share(total['silent'], total['jargon'])}")
    print(f"  of which the receiver knows {total['silent_known']}")
    print(f"Jargon understood: {share(total['understood'], total['jargon'])}")
    print(f"  flagged {total['flagged']}, in a wrong sense {total['wrong']}")
    print(f"Messages flagged: {share(total['flagged_messages'], total['messages'])}")
    print(f"Messages with a needless flag: {share(total['needless'], total['messages'])}")
    print(f"Terms read in a wrong sense: {total['wrong_terms'] if path else 'not read yet'}")
    print(f"Messages that lost text from annotated: {total['lost']}")
    print(f"Look-alikes changed in text: {total['plain_changed']}")
    if total["not_in_text"]:
        print(f"Left out, as they are not in their message: {total['not_in_text']} pieces of jargon")


if __name__ == "__main__":
    main()
