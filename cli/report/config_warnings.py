"""What a configuration leaves unused, with what the store knows of its sources' messages."""

from __future__ import annotations

from ...core.config import Config
from ...core.errors import WearlineError
from ...core.text import printable
from ...ingest.config_warnings import HEARD_NAMES, config_warnings, source_activity
from ...storage.reader import StoreReader


def warning_lines(config: Config) -> list[str]:
    try:
        with StoreReader(config.storage) as reader:
            states = list(reader.states(lambda key: key.startswith(HEARD_NAMES)))
        silent = [source for source in source_activity(config, states) if not source.heard]
    except WearlineError:  # The service has not run yet, so nothing is known of the messages.
        states, silent = [], []
    lines = [f"{warning.key}: {warning.detail}" for warning in config_warnings(config, states)]
    lines += [f"{source.key}: no message has been read on {source.topic} yet." for source in silent]
    return list(map(printable, lines))
