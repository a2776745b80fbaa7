"""`dpbounds demo`: the three uses of the library, on a real table."""

from dpbounds_cli import display, options


def demo(as_json: options.Json = False) -> None:
    """Train a private model on a public survey, audit two claims, and make a table."""
    from dpbounds_cli import demonstration

    outcome = demonstration.run()
    display.show(as_json, {**outcome, "plan": outcome["plan"].to_dict()}, demonstration.text(outcome))
