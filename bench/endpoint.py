"""Requests a second, and CPU time for each, on the endpoint's hot paths: `python -m bench.endpoint`.

A token is in use, and the request log, metrics, validation, reasoning and fsync are all on. It needs wrk.
"""

import re
import subprocess
import tempfile
from pathlib import Path
from urllib.parse import quote

import psutil

from kg.access import Role
from kg.tokens import tokens_of
from tests.served import Served

SECONDS = 5
INCIDENTS = 2_000
PREFIX = "PREFIX ecu: <https://w3id.org/tocsin/ecu911#> "
INCIDENT = (
    "<urn:x:{0}> a ecu:Emergencia ; ecu:tieneCategoria ecu:asalto ; ecu:tieneUbicacion <urn:x:{0}:place> ; "
    "ecu:involucraPersona <urn:x:{0}:person> . <urn:x:{0}:place> a ecu:Ubicacion . <urn:x:{0}:person> a ecu:Persona . "
)
SELECT = quote(PREFIX + "SELECT ?p ?o { <urn:x:NUMBER> ?p ?o }")
#: For wrk: each request names another incident.
SCRIPTS = {
    "Small SELECT": f"""request = function()
        return wrk.format("GET", (("/sparql?query={SELECT}"):gsub("NUMBER", math.random({INCIDENTS}) - 1))) end""",
    "INSERT DATA": f"""count = 0; wrk.headers["Content-Type"] = "application/sparql-update"
        request = function() count = count + 1
        local update = ("{PREFIX}INSERT DATA {{ {INCIDENT.format("NEW")} }}"):gsub("NEW", "RUN:" .. count)
        return wrk.format("POST", "/sparql", nil, update) end""",
}


def cpu_seconds(server: Served) -> float:
    return sum(
        sum(process.cpu_times()[:2])
        for process in psutil.Process(server.process.pid).children(recursive=True)
    )


def measure(server: Served, script: Path, connections: int) -> str:
    before = cpu_seconds(server)
    command = ["wrk", "-t1", f"-c{connections}", f"-d{SECONDS}s", "--timeout", "20s", "-s", str(script)]
    command += ["-H", f"Authorization: Bearer {server.token}", server.url]
    report = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    assert "Non-2xx" not in report and "Socket errors" not in report, report
    count, rate = (
        float(re.findall(pattern, report)[0]) for pattern in (r"(\d+) requests in", r"sec: +([\d.]+)")
    )
    return f"{rate:7,.0f} a second, {(cpu_seconds(server) - before) / count * 1000:.2f} ms of CPU each"


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        data, script = Path(folder) / "data", Path(folder) / "load.lua"
        with tokens_of(data) as tokens:
            token = tokens.create("bench", Role.OPERATOR)
        with Served(data) as server:
            server.token = token
            server.update(
                f"INSERT DATA {{ {''.join(map(INCIDENT.format, range(INCIDENTS)))} }}"
            ).raise_for_status()
            assert server.select("SELECT * { <urn:x:1> ecu:tieneClave ?key }")
            # Starting the workers is not part of a request's cost.
            script.write_text(SCRIPTS["Small SELECT"])
            measure(server, script, 4)
            for name, text in SCRIPTS.items():
                for connections in (1, 4):
                    script.write_text(text.replace("RUN", f"run{connections}"))
                    print(
                        f"{name:12} {connections} connection(s): {measure(server, script, connections)}",
                        flush=True,
                    )


if __name__ == "__main__":
    main()
