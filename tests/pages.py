"""Runs the `console` blocks of a page of the docs, and looks for the output that the page shows."""

import os
import re
import subprocess
from pathlib import Path

from tests.served import TOCSIN

ROOT = Path(__file__).parents[1]


def run_page(page, server, folder):
    environment = os.environ | {
        "TOCSIN_URL": server.url,
        "PATH": f"{Path(TOCSIN).parent}:{os.environ['PATH']}",
    }
    text = "".join(re.findall(r"```console\n(.*?)```", page.read_text("utf-8"), re.DOTALL))
    steps = re.findall(r"^\$ (.*<<'END'\n(?s:.*?)\nEND|(?:.*\\\n)*.*)\n((?:[^$].*\n)*)", text, re.MULTILINE)
    assert len(steps) == text.count("\n$ ") + 1
    for command, shown in steps:
        command = command.replace("http://127.0.0.1:7911", server.url)
        run = subprocess.run(
            ["sh", "-c", command], cwd=folder, env=environment, capture_output=True, text=True
        )
        assert run.returncode == 0, f"{command}\n{run.stdout}{run.stderr}"
        for line in shown.splitlines():
            pattern = ".*".join(map(re.escape, line.split("…")))
            assert re.search(f"^{pattern}$", run.stdout, re.MULTILINE), f"{command}\n{run.stdout}"
