"""`tocsin rules evaluate`"""

from typing import Any

import click

from kg.calls.history.learning import learn, predict, score
from kg.calls.terms import KEYS
from kg_server.client import Client, client_command, print_json, print_table
from kg_server.history import fetch_split, min_support_option


@click.command("evaluate")
@min_support_option
@client_command
def command(client: Client, min_support: int) -> None:
    """Compare rules with the operators, on the stratified fifth of the calls that learning does not see.

    It measures the rules that 'tocsin rules learn' writes, and then those that the server now has. A
    call that no rule covers counts as red.
    """
    learning, testing = fetch_split(client)
    rules = learn(learning, min_support)
    learnt = score(testing, lambda call: predict(rules, call))
    present = score(testing, lambda call: call.present_key)
    if client.as_json:
        print_json(
            {"learnt_from": len(learning), "held_out": len(testing), **learnt, "present_rules": present}
        )
        return
    click.echo(f"Tested on {len(testing):,} calls, apart from the {len(learning):,} that learning sees.")
    _print_score("Learnt rules", learnt)
    _print_score("The server's present rules", present)


def _print_score(title: str, result: dict[str, Any]) -> None:
    lower = "none to rate" if result["red_rated_lower"] is None else f"{result['red_rated_lower']:.1%}"
    click.echo(
        f"\n{title}. Agreement with the operators: {result['agreement']:.1%}. Red calls rated lower: {lower}."
    )
    rows = [
        [given, *(f"{count:,}" for count in rated.values())] for given, rated in result["confusion"].items()
    ]
    print_table(["Operator \\ rules", *KEYS], rows)
