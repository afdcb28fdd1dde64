"""`tocsin mappings audit`"""

import re
from collections import Counter
from typing import Any

import click

from kg_server.client import Client, client_command, print_json
from kg_server.commands.mappings import between_options


@click.command("audit")
@between_options
@click.option("--strict", is_flag=True, help="Exit with status 1 if there is an error or a warning.")
@client_command
def command(client: Client, sender: str | None, receiver: str | None, strict: bool) -> None:
    """Find collapses and other faults in the mappings, and show each pair's coverage."""
    report = client.request("GET", "/api/v1/mappings/audit", params={"from": sender, "to": receiver}).json()
    counts = Counter(finding["severity"] for finding in report["findings"])
    if client.as_json:
        print_json(report)
    else:
        _print_coverage(report["coverage"])
        for finding in report["findings"]:
            if finding["kind"] != "coverage":
                click.echo(f"{finding['severity']}: {finding['kind']}: {finding['detail']}")
        more = f" {report['omitted']:,} more findings are not shown." if report["omitted"] else ""
        click.echo(f"Errors: {counts['error']:,}. Warnings: {counts['warning']:,}.{more}")
    if strict and (counts["error"] or counts["warning"]):
        raise SystemExit(1)


def _print_coverage(pairs: list[dict[str, Any]]) -> None:
    if not pairs:
        return
    names = list(dict.fromkeys(pair[end] for end in ("from", "to") for pair in pairs))
    labels = [re.split("[/#]", name.rstrip("/#"))[-1] for name in names]
    covered = {(pair["from"], pair["to"]): f"{pair['covered']}/{pair['terms']}" for pair in pairs}
    width, cell = max(map(len, labels)), max(map(len, covered.values())) + 2
    click.echo("Coverage: the row's terms that have a counterpart in the column's module.")
    click.echo(" " * (width + 3) + "".join(f"{number:>{cell}}" for number in range(1, len(names) + 1)))
    for number, (name, label) in enumerate(zip(names, labels, strict=True), 1):
        cells = "".join(f"{covered.get((name, other), '-'):>{cell}}" for other in names)
        click.echo(f"{number:>2} {label:<{width}}{cells}")
    click.echo()
