"""`wearline rejects`: the messages that could not be used."""

from __future__ import annotations

from typing import Annotated, Any

import typer

from ...core.limits import KEPT_REJECTS
from ...core.text import printable
from ..options import DEFAULT_CONFIG, ConfigOption, Format, FormatOption

app = typer.Typer()

_TABLE_PAYLOAD = 40


@app.command()
def rejects(
    limit: Annotated[int, typer.Option(min=1, max=KEPT_REJECTS, help="How many to show.")] = 50,
    reason: Annotated[str | None, typer.Option(help="Only those with this reason.")] = None,
    counts: Annotated[bool, typer.Option("--counts", help="Show how many there ever were, by reason.")] = False,
    format: FormatOption = Format.TABLE,
    config: ConfigOption = DEFAULT_CONFIG,
) -> None:
    """List the messages that could not be used, newest first, with the reasons."""
    from ...core.config import load_config
    from ...storage.reader import REJECT_COLUMNS, StoreReader
    from ...storage.rows import with_iso_times
    from ..output import errors, print_rows, warn
    from ..report.config_warnings import warning_lines

    settings = load_config(config)
    for line in warning_lines(settings) if format == Format.TABLE else ():
        warn(line)
    with StoreReader(settings.storage) as reader:
        totals = sorted(reader.reject_counts().items(), key=lambda item: -item[1])
        rows: list[dict[str, Any]]
        if counts:
            rows = [{"reason": name, "count": count} for name, count in totals if reason in (None, name)]
            columns, more = ("reason", "count"), False
        else:
            found, more = reader.rejects(limit, reason=reason)
            rows, columns = list(map(with_iso_times, found)), REJECT_COLUMNS[1:]
    if format == Format.TABLE and not rows:
        seen = ", ".join(name for name, _ in totals)
        typer.echo(f"No such message is kept. The reasons so far: {seen}." if totals else "Nothing has been refused.")
        return
    if format == Format.TABLE and not counts:
        rows = [
            row | {"time": row["time"] and f"{row['time'][:19]}Z", "payload": _shortened(printable(row["payload"]))}
            for row in rows
        ]
    print_rows(rows, format, columns)
    if more:
        errors.print(f"These are the newest {limit}; --limit shows more.")


def _shortened(text: str) -> str:
    return text if len(text) <= _TABLE_PAYLOAD else text[: _TABLE_PAYLOAD - 3] + "..."
