"""`tocsin push`"""

from pathlib import Path

import click

from kg_server.client import Client, client_command, print_json, print_receipt


@click.command("push")
@click.argument("paths", nargs=-1, required=True, type=click.Path(path_type=Path))
@client_command
def command(client: Client, paths: tuple[Path, ...]) -> None:
    """Send ontologies with their imports, or data, as one commit."""
    from kg.modules.gather import gather

    files = [("files", (upload.name, upload.data)) for upload in gather(paths).uploads.values()]
    answer = client.request("POST", "/api/v1/modules", files=files).json()
    (print_json if client.as_json else print_receipt)(answer)
