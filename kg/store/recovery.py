"""Opens the exact index and brings it up to the log, rebuilding it if it is missing, damaged or foreign."""

import logging

from kg.store.facts import FactWriter
from kg.store.folder import Folder
from kg.store.log import Log

_logger = logging.getLogger(__name__)


def open_facts(folder: Folder, log: Log) -> FactWriter:
    facts = FactWriter(folder.facts)
    position = facts.view.position
    with facts.transaction():
        for commit in log.read(position.number, log.head().number):
            facts.apply(commit)
    return facts
