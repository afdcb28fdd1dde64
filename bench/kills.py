"""Kills the server or a worker at random moments under concurrent writes, and checks that nothing is lost."""

import argparse
import tempfile
from collections import Counter
from pathlib import Path

from tests.durability.killing import kill_repeatedly
from tests.served import Served

_KILLS_A_STORE = 50


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    kills = parser.parse_args().kills
    statuses: Counter[int | None] = Counter()
    victims: Counter[str] = Counter()
    for seed in range(0, kills, _KILLS_A_STORE):
        with tempfile.TemporaryDirectory() as folder, Served(Path(folder) / "data") as server:
            load, killed = kill_repeatedly(server, min(_KILLS_A_STORE, kills - seed), seed)
        statuses += load.statuses
        victims += killed
    print(f"{victims.total()} kills: {', '.join(f'{count} of {kind}' for kind, count in victims.items())}.")
    print(
        f"{statuses[200]:,} acknowledged writes, none lost or half there; the inferences equal a fresh start's."
    )


if __name__ == "__main__":
    main()
