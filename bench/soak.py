"""Mixed traffic with random kills, a full disk and damaged files, checked against what was acknowledged.

It needs Linux, with `unshare`. Exits with 1 if the server broke a promise.
"""

import argparse
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

from bench.soaking import disk, nursery
from bench.soaking.server import Server
from bench.soaking.trial import Trial

_KILLS_A_STORE = 50


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--kills", type=int, default=200)
    parser.add_argument(
        "--seed", type=int, default=0, help="of the first store; each next one takes the next"
    )
    parser.add_argument("--keep", type=Path, metavar="DIR", help="keep here each store that broke a promise")
    given = parser.parse_args()
    disk.enter_namespace()
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    counts, began, seed = Counter[str](), time.monotonic(), given.seed
    with (
        tempfile.TemporaryDirectory(prefix="tocsin-soak-") as scratch,
        nursery.running(Path(scratch)) as warm,
    ):
        try:
            while counts["kills"] < given.kills:
                with disk.mounted(Path(scratch) / str(seed)) as place:
                    server = Server(warm, place / "data", Path(scratch) / f"{seed}.out")
                    _try(server, seed, min(_KILLS_A_STORE, given.kills - counts["kills"]), counts, given.keep)
                print(f"{counts['kills']:,} kills in {time.monotonic() - began:,.0f} s", file=sys.stderr)
                seed += 1
        except KeyboardInterrupt:
            print("Interrupted.")
    for name, count in sorted({"promises broken": 0, **counts}.items()):
        print(f"{count:>9,}  {name}")
    return 1 if counts["promises broken"] or counts["kills"] < given.kills else 0


def _try(server: Server, seed: int, kills: int, counts: Counter[str], keep: Path | None) -> None:
    before = counts["kills"]
    try:
        Trial(server, seed, counts).run(kills)
    except Exception as error:
        counts["promises broken"] += 1
        print(f"Seed {seed}, after {counts['kills'] - before} kills: {error!r}", flush=True)
        if keep:
            server.kill(server.processes())
            shutil.copytree(server.data, keep / str(seed), dirs_exist_ok=True, ignore_dangling_symlinks=True)
            shutil.copy(server.output, keep)
        if counts["kills"] == before:
            raise KeyboardInterrupt from error
    finally:
        server.kill(everyone := server.processes())
        server.await_gone(everyone)


if __name__ == "__main__":
    sys.exit(main())
