"""What a 200-character message costs with 50,000 terms loaded."""

import random
import statistics
import string
import tempfile
import time
from pathlib import Path

from kg import KnowledgeGraph

TERMS = 50_000
MESSAGES = 1000
LENGTH = 200
_SYLLABLES = [
    consonant + vowel for consonant in "bcdfglmnprstv" for vowel in ("a", "e", "i", "o", "ou", "an")
]
_SENTENCE = """nous sommes sur les lieux avec deux victimes et un blessé grave rue Victor Hugo la route est coupée
    demande des renforts pour le feu au troisième étage 2 UA 1 VSAV SMUR PMA AB-123-CD 14h30"""
_PROSE = _SENTENCE.split()


def _word(chance: random.Random) -> str:
    return "".join(chance.choices(_SYLLABLES, k=chance.randint(2, 4)))


def _code(chance: random.Random) -> str:
    return "".join(chance.choices(string.ascii_uppercase, k=chance.randint(3, 7)))


def write_vocabulary(path: Path, chance: random.Random) -> list[tuple[str, str]]:
    """An agency with invented codes and labels under 500 headings, half of which are mapped."""
    words = [_word(chance) for _ in range(20_000)] + _PROSE[:30] * 20
    lines = [
        "@prefix : <urn:bench:large#> . @prefix owl: <http://www.w3.org/2002/07/owl#> .",
        "@prefix skos: <http://www.w3.org/2004/02/skos/core#> .",
        '<urn:bench:large> a owl:Ontology ; <https://w3id.org/tocsin/vocab#agencyCode> "large" .',
    ]
    names = []
    for number in range(TERMS):
        code = (
            _code(chance) if number % 2 else f"K{number // 2500:02}.{number // 50 % 50:02}.{number % 50:02}"
        )
        label = " ".join(chance.choices(words, k=chance.randint(2, 4)))
        link = f"; skos:broader :t{number % 500}" if number >= 500 else ""
        if number < 250:
            link = "; skos:broadMatch <https://w3id.org/tocsin/healthcare#P0>"
        lines.append(
            f':t{number} a skos:Concept ; skos:notation "{code}" ; skos:prefLabel "{label}"@fr ; '
            f'skos:definition "{" ".join(chance.choices(words, k=8))}."@fr {link} .'
        )
        names.append((code, label))
    path.write_text("\n".join(lines), "utf-8")
    return names


def message(chance: random.Random, names: list[tuple[str, str]]) -> str:
    """Three codes, a label, a code that nobody has and a word that does not exist, in prose."""
    parts = [
        *(code for code, _ in chance.sample(names, 3)),
        chance.choice(names)[1],
        _code(chance),
        _word(chance),
    ]
    while len(" ".join(parts)) < LENGTH:
        parts.append(chance.choice(_PROSE))
    chance.shuffle(parts)
    return " ".join(parts)[:LENGTH]


def main() -> None:
    chance = random.Random(1)
    with tempfile.TemporaryDirectory() as folder, KnowledgeGraph(Path(folder, "data")) as graph:
        names = write_vocabulary(path := Path(folder, "large.ttl"), chance)
        graph.modules.push(path)
        for sender, receiver in (("large", "healthcare"), ("firefighters", "large")):
            times = []
            for _ in range(MESSAGES):
                text, started = message(chance, names), time.thread_time()
                graph.translator.translate(sender, receiver, lang="fr", text=text)
                times.append((time.thread_time() - started) * 1000)
            print(
                f"{sender} to {receiver}, {len(graph.vocabulary.current().terms):,} terms, ms of CPU: median "
                f"{statistics.median(times):.2f}, 99th percentile {statistics.quantiles(times, n=100)[98]:.2f}, "
                f"first {times[0]:,.0f}"
            )


if __name__ == "__main__":
    main()
