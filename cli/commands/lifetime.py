"""`wearline lifetime`: Monte Carlo life from bench tests."""

from pathlib import Path
from typing import Annotated, Any

import typer

from ..options import ColumnOption, FileOption, Format, FormatOption
from ..output import print_rows

app = typer.Typer()

Values = list[str] | None


def _each(text: str) -> Any:
    return typer.Option(
        metavar="[ELEMENT=]X", help=text, rich_help_panel="For all elements, or one", show_default=False
    )


@app.command()
def lifetime(
    file: Annotated[Path, typer.Argument(help="Bench readings of two or more units, wide or long.")],
    limit: Annotated[list[str], _each("The value at which an element is worn out. Several elements are in series.")],
    factor: Annotated[Values, _each("Bench life ÷ field life. Left out: 1.")] = None,
    start: Annotated[Values, _each("Fix the starting value instead of drawing it.")] = None,
    rate: Annotated[Values, _each("Fix the wear rate instead of drawing it.")] = None,
    period: Annotated[Values, _each("The period of a regular fluctuation, in bench usage.")] = None,
    amplitude: Annotated[Values, _each("Its amplitude. Left out: fitted to the readings.")] = None,
    phase: Annotated[Values, _each("Fix its phase, in radians, instead of drawing it.")] = None,
    noise: Annotated[Values, _each("The standard deviation of a fluctuation drawn at each step.")] = None,
    step: Annotated[Values, _each("The length of a step. Left out: the interval between readings.")] = None,
    independent: Annotated[bool, typer.Option("--independent", help="Draw start and rate uncorrelated.")] = False,
    gamma: Annotated[float, typer.Option(help="Report the life that this percentage of units outlast.")] = 90,
    runs: Annotated[int, typer.Option(help="How many lives to draw.")] = 100_000,
    seed: Annotated[int, typer.Option(min=0, help="The same seed gives the same result.")] = 0,
    plot: Annotated[Path | None, typer.Option(help="Draw the wear and the lives to a PNG, SVG or PDF file.")] = None,
    format: FormatOption = Format.TABLE,
    column: ColumnOption = None,
    file_option: FileOption = None,
) -> None:
    """Estimate the distribution of life from bench-test readings."""
    from ...core.errors import InputError
    from ...models.reliability.lifetime import simulate
    from ..bench_elements import bench_elements
    from ..file_settings import FileHints
    from ..report.lifetime_rows import LIFE_COLUMNS, WEAR_COLUMNS, life_rows

    if not 0 < gamma < 100:
        raise InputError("--gamma is a percentage between 0 and 100, such as 90.")
    options = {"limit": limit, "factor": factor, "start": start, "rate": rate, "period": period}
    options |= {"amplitude": amplitude, "phase": phase, "noise": noise, "step": step}
    fits, elements = bench_elements(file, options, independent, FileHints.parse(column, file_option))
    lives = simulate(elements, runs, seed)
    rows = life_rows(fits, elements, lives, gamma)
    if format is Format.TABLE:
        print_rows(rows[: len(elements)], format, WEAR_COLUMNS)
        print()
    print_rows(rows, format, LIFE_COLUMNS if format is Format.TABLE else None)
    if plot:
        from ..report.lifetime_plot import plot_lifetime

        plot_lifetime(fits, elements, lives, gamma, plot)
