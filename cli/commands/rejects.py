"""`wearline rejects`: the messages that could not be used."""

from __future__ import annotations

from typing import Annotated

import typer

from ...core.limits import KEPT_REJECTS
from ..options import DEFAULT_CONFIG, ConfigOption, Format, FormatOption

app = typer.Typer()

_TABLE_PAYLOAD = 60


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
    from ..output import errors, print_rows

    with StoreReader(load_config(config).storage) as reader:
        if counts:
            totals = sorted(reader.reject_counts().items(), key=lambda item: -item[1])
            rows = [{"reason": name, "count": count} for name, count in totals if reason in (None, name)]
            print_rows(rows, format, ("reason", "count"))
            return
        rows, more = reader.rejects(limit, reason=reason)
    if format == Format.TABLE:
        rows = [row | {"payload": _shortened(row["payload"])} for row in rows]
    print_rows(map(with_iso_times, rows), format, REJECT_COLUMNS[1:])
    if more:
        errors.print(f"These are the newest {limit}; --limit shows more.")


def _shortened(text: str) -> str:
    return text if len(text) <= _TABLE_PAYLOAD else text[: _TABLE_PAYLOAD - 3] + "..."
