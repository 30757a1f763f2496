"""The list of commands, and how errors become exit codes.

A command is a typer-annotated function in a module that imports nothing heavy until it is called.
"""

import sys
from importlib import import_module
from typing import Annotated

import typer

from geoch4.cli.process import end_quickly, tune
from geoch4.cli.terminal import print_errors
from geoch4.errors import Geoch4Error, InputError
from geoch4.version import __version__

# Command: (module in geoch4.cli, function, group in --help)
COMMANDS = {
    "start": ("start", "start", "Start"),
    "example": ("templates", "example", "Start"),
    "init": ("templates", "init", "Start"),
    "check": ("check", "check", "Inventory"),
    "run": ("run", "run", "Inventory"),
    "scales": ("questions", "scales", "Questions"),
    "drivers": ("questions", "drivers", "Questions"),
    "scenarios": ("questions", "scenarios", "Questions"),
    "trend": ("questions", "trend", "Questions"),
    "ipcc": ("ipcc", "ipcc", "Inventory"),
    "export": ("export", "export", "Outputs"),
    "map": ("map", "map_command", "Outputs"),
    "site": ("site", "site", "The model"),
    "calibrate": ("calibrate", "calibrate", "The model"),
    "sensitivity": ("sensitivity", "sensitivity", "The model"),
    "correlations": ("sensitivity", "correlations", "The model"),
    "invert": ("invert", "invert", "The atmosphere"),
}


def _version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"geoch4 {__version__}")
        raise typer.Exit


def _geoch4(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Methane from rice paddies: how much, how sure, and which data would make it surer."""


def build_app() -> typer.Typer:
    """Return the typer application."""
    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
    app.callback()(_geoch4)
    for name, (module, function, group) in COMMANDS.items():
        app.command(name, rich_help_panel=group)(getattr(import_module(f"geoch4.cli.{module}"), function))
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command line. The exit code is 2 for bad input and 1 for any other failure."""
    if arguments is None:  # the process is ours
        tune()
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")  # a legacy console must not stop a run over a name
    try:
        build_app()(arguments, prog_name="geoch4")
    except SystemExit as ended:
        if arguments is None and not ended.code:
            end_quickly()
        raise
    except Geoch4Error as error:
        print_errors(error.problems if isinstance(error, InputError) else [str(error)])
        sys.exit(2 if isinstance(error, InputError) else 1)
