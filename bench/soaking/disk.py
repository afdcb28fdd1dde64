"""A small file system of the soak's own, which it can fill, and the damage that it does to files."""

import contextlib
import os
import random
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

_INSIDE = "TOCSIN_SOAK_NAMESPACE"


def enter_namespace() -> None:
    """Runs this program again where it may mount a file system that no other process sees."""
    if not os.environ.get(_INSIDE):
        command = ["unshare", "--map-root-user", "--mount", sys.executable, *sys.orig_argv[1:]]
        os.execvpe(command[0], command, os.environ | {_INSIDE: "1"})


@contextlib.contextmanager
def mounted(place: Path) -> Iterator[Path]:
    place.mkdir()
    subprocess.run(["mount", "-t", "tmpfs", "-o", "size=400m", "soak", place], check=True)
    try:
        yield place
    finally:
        subprocess.run(["umount", "--lazy", place], check=True)


@contextlib.contextmanager
def filled(disk: Path, room: int) -> Iterator[None]:
    """Leaves that many bytes free."""
    ballast = disk / "ballast"
    try:
        with ballast.open("wb") as file:
            while (excess := shutil.disk_usage(disk).free - room) > 0:
                with contextlib.suppress(OSError):
                    os.posix_fallocate(file.fileno(), ballast.stat().st_size, min(excess, 32 << 20))
        yield
    finally:
        ballast.unlink()


def damage(files: list[Path], chance: random.Random) -> str:
    """Harms one of the files, and says how."""
    path = chance.choice([file for file in files if file.is_file() and file.stat().st_size])
    size = path.stat().st_size
    at, how = (
        chance.randrange(size),
        chance.choice(["garble", "garble", "zero", "flip", "behead", "cut", "delete"]),
    )
    if how == "delete":
        path.unlink()
    elif how == "cut":
        os.truncate(path, at)
    else:
        at, length = 0 if how == "behead" else at, chance.choice([16, 512, 4096, 40_000])
        with path.open("r+b") as file:
            old = os.pread(file.fileno(), length, at)
            new = {"flip": bytes([old[0] ^ 1 << chance.randrange(8)]), "zero": bytes(len(old))}
            os.pwrite(file.fileno(), new.get(how, chance.randbytes(len(old))), at)
    return f"{how} {path.parent.name}/{path.name} at {at} of {size}"
