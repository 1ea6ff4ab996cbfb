from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...core.errors import InputError
from ...core.text import amount, printable
from ..options import DEFAULT_CONFIG, ConfigOption, Format

if TYPE_CHECKING:
    from ...models.fleet import TypeModel

app = typer.Typer()


@app.command()
def learn(
    out: Annotated[Path, typer.Option(help="Where to write the fleet model, as JSON.")],
    file: Annotated[Path | None, typer.Argument(help="Readings; left out, the service's own store.")] = None,
    config: ConfigOption = DEFAULT_CONFIG,
    lives: Annotated[Path | None, typer.Option(help="A CSV asset,life: the usage at each failure.")] = None,
) -> None:
    """Learn a fleet model from histories, for replay and run to use."""
    from ...core.config import load_config
    from ...processors.fleet_learning import learn_fleet
    from ..inputs import read_lives, read_readings
    from ..output import warn
    from ..stored_histories import stored_histories

    if out.is_dir() or not out.parent.is_dir():
        raise InputError(f"--out needs the name of a file in a folder that exists, not {out}.")
    settings = load_config(config)
    readings, overhauls = (read_readings(file, settings), []) if file else stored_histories(settings)
    known = read_lives(lives, settings, {reading.asset for reading in readings}) if lives else None
    fleet = learn_fleet(readings, settings, known, overhauls)
    partial = out.with_name(out.name + ".partial")
    partial.write_text(fleet.to_json(), encoding="utf-8")
    partial.replace(out)
    for name, model in fleet.types.items():
        _describe(name, model, settings.types[name].usage_unit)
    for name, asset_type in settings.types.items():
        learnt = fleet.types[name].parameters if name in fleet.types else {}
        if missing := [
            key for key, parameter in asset_type.parameters.items() if parameter.limits and key not in learnt
        ]:
            warn(f"{name}: too few assets wore toward the limit of {', '.join(missing)}, whose forecasts stay solo.")
    typer.echo(f"Wrote {out}.", err=True)


def _describe(name: str, model: TypeModel, unit: str) -> None:
    from ..output import print_rows

    print(printable(f"{name}: {model.failed} lives that ended in failure, {model.censored} censored"))
    for parameter, learnt in model.parameters.items():
        early, late = learnt.shape.exponent[0], learnt.shape.exponent.sum()
        life = f"{amount(learnt.typical_life)} {unit}"
        print(
            printable(f"  {parameter}: typical life {life}; wear exponent {early:.2f} when new, {late:.2f} at the end")
        )
    if model.hazard:
        print(printable(f"  failure rate: by {', '.join(['age', *model.hazard.conditions])}"))
    if model.health:
        space = model.health.space
        found = f", in {len(space.regimes)} operating regimes found in the readings" if len(space.regimes) > 1 else ""
        print(f"  health index: from {len(space.sensors)} sensors with no limit{found}")
    if model.ranking:
        print("  sensors as signs of wear, best first:\n")
        print_rows([rank.model_dump() for rank in model.ranking], Format.TABLE)
