from __future__ import annotations

from typing import Annotated

import typer

app = typer.Typer()


@app.command()
def demo(
    seconds: Annotated[float | None, typer.Option(min=0, help="Stop after this long; left out, at Ctrl-C.")] = None,
    port: Annotated[int | None, typer.Option(min=1, max=65_535, help="Console port; left out, 8080 if free.")] = None,
    broker_port: Annotated[
        int | None, typer.Option(min=1, max=65_535, help="MQTT port, to send readings of your own; left out, any.")
    ] = None,
) -> None:
    """Watch a simulated diesel fleet wear out, with no set-up."""
    typer.echo("Starting. The first start compiles the models, which may take a minute.", err=True)
    from ..demonstration import run_demo

    run_demo(seconds, port, broker_port)
