"""Who a message is from and to, where the caller leaves it to a token or an envelope to say."""

from collections.abc import Sequence

from kg.access import Caller
from kg.errors import BadInput
from kg.messaging.envelopes.model import Envelope
from kg.messaging.message import Party
from kg.vocabulary import Vocabulary


def party(vocabulary: Vocabulary, name: str) -> Party:
    module = vocabulary.module(name)
    return Party(module.name, module.iri)


def sender_of(vocabulary: Vocabulary, given: str | None, caller: Caller, envelope: Envelope | None) -> Party:
    signed = envelope.sender if envelope and envelope.sender in vocabulary.agencies else None
    if name := given or caller.agency or signed:
        return party(vocabulary, name)
    raise BadInput("Name the sending agency in from.")


def receivers_of(
    vocabulary: Vocabulary, given: Sequence[str], envelope: Envelope | None, usual: Sequence[Party] = ()
) -> list[Party]:
    addresses = envelope.addresses if envelope else []
    # Using only the addresses that are known would leave the others out without a word.
    names = given or (addresses if set(addresses) <= vocabulary.agencies.keys() else [])
    if found := [party(vocabulary, name) for name in dict.fromkeys(names)] or usual:
        return list(dict.fromkeys(found))
    strangers = [address for address in addresses if address not in vocabulary.agencies]
    hint = f" The envelope's address {strangers[0][:80]!r} is not an agency's code." if strangers else ""
    raise BadInput(f"Name at least one receiving agency in to.{hint}")
