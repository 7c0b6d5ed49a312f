"""The options of every command that reaches Kafka."""

import inspect
import os
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from skyslot.cli.options import Command, option_group
from skyslot_stream.kafka.connection import (
    DEFAULT_BROKER,
    DEFAULT_PREFIX,
    SASL_MECHANISMS,
    Connection,
)
from skyslot_stream.kafka.secrets import read_secret

# Name, type, default, placeholder, help. No option takes a password: `ps` would show it.
_OPTIONS: list[tuple[str, Any, Any, str | None, str]] = [
    ("prefix", str, DEFAULT_PREFIX, "PREFIX", "What the names of Skyslot's topics start with."),
    ("tls", bool, False, None, "Reach Kafka over TLS. Any --tls-* file implies it."),
    ("tls_ca_file", Path | None, None, "FILE", "Trust these PEM certificates, not the system's."),
    ("tls_cert_file", Path | None, None, "FILE", "A PEM client certificate."),
    (
        "tls_key_file",
        Path | None,
        None,
        "FILE",
        "Its key. SKYSLOT_TLS_KEY_PASSWORD unlocks an encrypted one.",
    ),
    ("sasl_mechanism", str, SASL_MECHANISMS[0], "NAME", f"One of {', '.join(SASL_MECHANISMS)}."),
    ("sasl_username", str | None, None, "USER", "Log in to Kafka as this user."),
    (
        "sasl_password_file",
        Path | None,
        None,
        "FILE",
        "A file that holds the password. Or set SKYSLOT_SASL_PASSWORD.",
    ),
    ("sasl_token_file", Path | None, None, "FILE", "OAUTHBEARER: a token, read at each login."),
    ("sasl_token_url", str | None, None, "URL", "OAUTHBEARER: get tokens here, as that user."),
    ("sasl_scope", str | None, None, "SCOPE", "OAUTHBEARER: the scope to ask for."),
    ("sasl_extensions", str | None, None, "K=V,...", "OAUTHBEARER: SASL extensions."),
]


def kafka_options(
    *,
    broker_default: str = DEFAULT_BROKER,
    broker_help: str = "Kafka's address; several with commas.",
    broker_from_environment: bool = True,
) -> Callable[[Command], Command]:
    """Replaces a command's parameter `connection: Connection` by the options that make one.

    A command that can do without Kafka passes `broker_default=""` and tests `connection.broker`.
    """
    options = [
        _parameter(
            "broker", str, broker_default, "ADDR", broker_help, variable=broker_from_environment
        ),
        *(_parameter(*option) for option in _OPTIONS),
    ]
    return option_group("connection", options, _connection)


def _parameter(
    name: str, kind: Any, default: Any, metavar: str | None, text: str, *, variable: bool = True
) -> inspect.Parameter:
    option = typer.Option(
        "--" + name.replace("_", "-"),
        envvar=f"SKYSLOT_{name.upper()}" if variable else None,
        metavar=metavar,
        help=text,
        show_default=bool(default),
        rich_help_panel="Logging in to Kafka" if name.startswith(("tls", "sasl")) else "Kafka",
    )
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=default, annotation=Annotated[kind, option]
    )


def _connection(sasl_password_file: Path | None, sasl_mechanism: str, **values: Any) -> Connection:
    password = os.environ.get("SKYSLOT_SASL_PASSWORD") or None
    return Connection(
        sasl_mechanism=sasl_mechanism.upper(),
        sasl_password=read_secret(sasl_password_file) if sasl_password_file else password,
        tls_key_password=os.environ.get("SKYSLOT_TLS_KEY_PASSWORD") or None,
        **values,
    )
