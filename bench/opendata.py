"""Imports an invented month of open data into a served store: `python -m bench.opendata [--rows N]`."""

import argparse
import random
import statistics
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil

from tests.served import TOCSIN, Served

#: About a quarter of the rows get a category, and each costs three triples more.
MAPPED = [
    "Robo personas",
    "Robo",
    "Agresión física",
    "Eventos clínicos",
    "Choque",
    "Incendios",
    "Desaparecido",
]
COUNT = "SELECT (COUNT(*) AS ?n) { ?record a ecu:RegistroCerrado }"


def write_month(path: Path, rows: int) -> None:
    """Parishes and subtypes are as skewed as real ones, so some rows are identical."""
    chance = random.Random(0)
    parishes = chance.choices(range(1200), [1 / (rank + 1) for rank in range(1200)], k=rows)
    others = chance.choices(range(680), [1 / (rank + 1) for rank in range(680)], k=rows)
    with path.open("w", encoding="utf-8-sig") as file:
        file.write("Fecha;provincia;Canton;Cod_Parroquia;Parroquia;Servicio;Subtipo\n")
        for parish, other in zip(parishes, others, strict=True):
            subtype = chance.choice(MAPPED) if chance.random() < 0.25 else f"Subtipo número {other}"
            place = f"PROVINCIA {parish % 24};CANTÓN {parish % 221};{10150 + 100 * parish};PARROQUIA {parish}"
            file.write(f"{chance.randint(1, 31)}/10/2026;{place};Seguridad Ciudadana;{subtype}\n")


def resident_mb(pid: int) -> float:
    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(pid)
        return sum(one.memory_info().rss for one in [process, *process.children(recursive=True)]) / 2**20
    return 0.0


def run_import(server: Served, path: Path, title: str) -> None:
    start, waits, peaks = time.perf_counter(), [], [0.0, 0.0]
    command = [TOCSIN, "import", "opendata", str(path), "--url", server.url]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as importer:
        while importer.poll() is None:
            asked = time.perf_counter()
            server.post(
                "/api/v1/calls", json={"id": len(waits), "text": "hay un incendio"}
            ).raise_for_status()
            waits.append(time.perf_counter() - asked)
            peaks = list(map(max, peaks, [resident_mb(importer.pid), resident_mb(server.process.pid)]))
            time.sleep(0.5)
    if importer.returncode:
        raise SystemExit("The import failed.")
    print(
        f"{title}: {time.perf_counter() - start:.1f} s; peak memory {peaks[0]:.0f} MB in the command and "
        f"{peaks[1]:.0f} MB in the server; a call posted meanwhile took {statistics.median(waits) * 1000:.0f} ms "
        f"(median), {max(waits) * 1000:.0f} ms (worst)"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=450_000)
    rows = parser.parse_args().rows
    with tempfile.TemporaryDirectory() as folder, Served(Path(folder, "data")) as server:
        write_month(path := Path(folder, "month.csv"), rows)
        run_import(server, path, f"{rows:,} rows")
        start = time.perf_counter()
        stored = int(server.select(COUNT)[0]["n"])
        print(f"SPARQL then counted {stored:,} records, in {time.perf_counter() - start:.1f} s")
        run_import(server, path, "the same file again")


if __name__ == "__main__":
    main()
