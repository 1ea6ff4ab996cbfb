from io import StringIO

from rich.console import Console

from wearline.cli.progress import ProgressDisplay


def shown(seconds, *, terminal):
    """What work of this length writes, if it reports a thousand times."""
    console, now = Console(file=StringIO(), force_terminal=terminal, force_interactive=terminal, markup=False), [0.0]
    with ProgressDisplay("Importing [red]log.csv", console, lambda: now[0]) as display:
        on_progress = display.following_file(0.5)
        for step in range(1, 1001):
            now[0] = seconds * step / 1000
            on_progress(*(("bytes", step, 500) if step <= 500 else ("rows", step - 500, 500)))
    return console.file.getvalue()


def test_quick_work_shows_nothing():
    assert shown(0.4, terminal=True) == shown(9, terminal=False) == ""


def test_a_log_gets_a_few_plain_lines_however_long_the_work_takes():
    assert shown(25, terminal=False).splitlines() == [
        "Importing [red]log.csv: 40 % after 10 s",
        "Importing [red]log.csv: 80 % after 20 s",
    ]
    assert 8 <= len(shown(36_000, terminal=False).splitlines()) <= 10


def test_a_terminal_gets_one_bar_that_is_erased():
    text = shown(60, terminal=True)
    assert ("Importing [red]log.csv" in text, "100%" in text, text.count("\n")) == (True, True, 1)
    assert text.endswith("\x1b[2K")
