"""Keeps the list of a translation's terms in proportion to the message."""

import msgspec

from kg.translation.results import Outcome, TermResult, Translation

#: The bytes that the terms of one message may take, among all its receivers.
_ROOM = 200_000
_LEAST_ROOM = 12_000
_FEW = 8


def shorten_listing(translation: Translation, receivers: int) -> None:
    """Past the room for them, a repeated term loses its details, and then terms are left out.

    A form's terms, and the first of each term that needs review, are the last to go.
    """
    terms, room = translation.terms, max(_ROOM // receivers, _LEAST_ROOM)
    if len(terms) <= _FEW or (len(terms) * 100 < room and _size(terms) <= room):
        return
    seen, ranked = set(), []
    for place, term in enumerate(terms):
        is_repeat = (key := (term.input, term.outcome, term.source)) in seen
        seen.add(key)
        is_needed = term.field == "resources" or (term.outcome.needs_review and not is_repeat)
        ranked.append((not is_needed, is_repeat, term.outcome is Outcome.SHARED, place))
    kept = {}
    for _, is_repeat, _, place in sorted(ranked):
        term = terms[place]
        if is_repeat or room < _LEAST_ROOM // 2:
            term = msgspec.structs.replace(term, note=None, candidates=[], suggestions=[], mappings=[])
        if (room := room - _size(term)) < 0:
            break
        kept[place] = term
    translation.terms = [kept[place] for place in sorted(kept)]
    translation.terms_omitted += len(terms) - len(kept)


def _size(value: TermResult | list[TermResult]) -> int:
    return len(msgspec.json.encode(value))
