"""The entry point. A subcommand's module is imported only when it is run, for a quick start."""

import errno
import gc
import importlib
import sys
from importlib.metadata import version

import typer

from skyslot.cli.grouped_help import GroupedHelp
from skyslot.cli.terminal import remark
from skyslot_schemas.errors import SkyslotError

# Each name is a module of this package whose `run` is a function, or a group of subcommands.
COMMANDS = (
    "demo",
    "init",
    "serve",
    "broker",
    "repair",
    "submit",
    "status",
    "plans",
    "cancel",
    "report",
    "divert",
    "track",
    "convert",
    "zones",
    "authority",
    "history",
    "record",
    "exchanges",
    "replay",
    "audit",
    "route",
    "generate",
    "margins",
    "study",
)


def _show_version(asked: bool) -> None:
    if asked:
        print(f"skyslot {version('skyslot')}")
        raise typer.Exit


def _root(
    _: bool = typer.Option(False, "--version", callback=_show_version, help="Print the version."),
) -> None:
    """Conflict-free take-off times for drone flights."""


def build_app(arguments: list[str]) -> typer.Typer:
    """The command-line app, with only the subcommand that `arguments` name, if they name one."""
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    app.callback()(_root)
    for name in arguments[:1] if arguments and arguments[0] in COMMANDS else COMMANDS:
        run = importlib.import_module(f"skyslot.cli.{name}").run
        if isinstance(run, typer.Typer):
            app.add_typer(run, name=name)
        else:
            app.command(name, cls=GroupedHelp)(run)
    return app


def main() -> None:
    """Runs the command line. A refusal is one line on standard error, and status 2."""
    gc.set_threshold(20_000)  # At Python's default, collecting takes a quarter of the start.
    try:
        build_app(sys.argv[1:])(prog_name="skyslot")
    except SkyslotError as error:
        remark(f"skyslot: {error}")
        sys.exit(2)
    except OSError as error:
        if error.filename is None and error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        remark(f"skyslot: {error.filename or 'cannot write'}: {error.strerror}")
        sys.exit(2)
