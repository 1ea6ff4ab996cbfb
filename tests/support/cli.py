from typer.testing import CliRunner

from wearline.cli.entry import app


def wearline(*arguments):
    """Run a command in this process."""
    return CliRunner().invoke(app, [str(argument) for argument in arguments], catch_exceptions=False)
