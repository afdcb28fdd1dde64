"""Ways to damage a store's files."""

import subprocess
import sys

_OVERWRITE = """
import sys
with open(sys.argv[1], "r+b") as file:
    data, sought = file.read(), bytes.fromhex(sys.argv[2])
    file.seek(data.index(sought))
    file.write(bytes.fromhex(sys.argv[3]))
"""


def overwrite_at(path, sought, new):
    """In another process, since closing the file here would drop the locks that SQLite holds on it."""
    subprocess.run([sys.executable, "-I", "-S", "-c", _OVERWRITE, path, sought.hex(), new.hex()], check=True)


def middle_of_commit(graph, number):
    with graph.log.reading() as db:
        ((body,),) = db.execute("SELECT body FROM commits WHERE number = ?", (number,)).fetchall()
    return body[len(body) // 2 :][:16]


def garble_commit(graph, number):
    """Returns a function that overwrites bytes of the commit, where they lie in the log's file."""
    middle = middle_of_commit(graph, number)
    return lambda: overwrite_at(graph.folder.log, middle, b"\xa5" * 8)
