"""Where Kafka is and how to log in to it, for every client that Skyslot opens."""

import asyncio
import re
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from skyslot_schemas.errors import SkyslotError
from skyslot_stream.kafka.tls import broker_context

DEFAULT_BROKER = "127.0.0.1:9092"
DEFAULT_PREFIX = "skyslot"
SASL_MECHANISMS = ("SCRAM-SHA-512", "SCRAM-SHA-256", "PLAIN", "OAUTHBEARER")

_ADDRESS = re.compile(r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.-]+))(?::(?P<port>[0-9]+))?")
# Kafka allows 249 characters in a topic's name; the rest is for ".plans." and an operator's id.
_PREFIX = re.compile(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}")
_EXTENSION = re.compile(r"([A-Za-z]+)=([ -~]+)")  # RFC 7628, 3.1.
_TOKEN_URL = re.compile(r"https://[^/@\s]+(/\S*)?")


class BrokerUnavailable(SkyslotError):
    """No broker answers, or none accepts these TLS and SASL settings."""


@dataclass(frozen=True)
class Connection:
    """A Kafka cluster, the prefix of Skyslot's topics on it, and the credentials for it.

    `broker` is one `host:port`, or several with commas. Any `tls_*` file implies `tls`.
    OAUTHBEARER takes its token from `sasl_token_file`, or from `sasl_token_url` with the user name
    and the password as the client's id and secret.
    """

    broker: str = DEFAULT_BROKER
    prefix: str = DEFAULT_PREFIX
    tls: bool = False
    tls_ca_file: Path | None = None
    tls_cert_file: Path | None = None
    tls_key_file: Path | None = None
    tls_key_password: str | None = field(default=None, repr=False)
    sasl_mechanism: str = SASL_MECHANISMS[0]
    sasl_username: str | None = None
    sasl_password: str | None = field(default=None, repr=False)
    sasl_token_file: Path | None = None
    sasl_token_url: str | None = None
    sasl_scope: str | None = None
    sasl_extensions: str | None = None

    def __post_init__(self) -> None:
        if not _PREFIX.fullmatch(self.prefix):
            raise SkyslotError(
                f"the prefix {self.prefix!r} cannot start a topic's name: "
                "use up to 100 letters, digits, '.', '_' and '-'"
            )
        if self.sasl_mechanism not in SASL_MECHANISMS:
            raise SkyslotError(
                f"unknown SASL mechanism {self.sasl_mechanism!r}: use {', '.join(SASL_MECHANISMS)}"
            )
        if self.sasl_username and not self.sasl_password:
            raise SkyslotError(
                f"the SASL user {self.sasl_username!r} has no password: "
                "give --sasl-password-file or set SKYSLOT_SASL_PASSWORD"
            )
        if self.sasl_password and not self.sasl_username:
            raise SkyslotError("a SASL password needs --sasl-username")
        if self.sasl_username and self.sasl_mechanism == "PLAIN" and not self.uses_tls:
            raise SkyslotError("SASL PLAIN would send the password in the clear: add --tls")
        if self.tls_key_file and not self.tls_cert_file:
            raise SkyslotError("--tls-key-file needs --tls-cert-file")
        if self.uses_oauth:
            self._check_oauth()
        elif self.sasl_token_file or self.sasl_token_url or self.sasl_scope or self.sasl_extensions:
            raise SkyslotError("a token, a scope or extensions need --sasl-mechanism OAUTHBEARER")

    @property
    def uses_oauth(self) -> bool:
        return self.sasl_mechanism == "OAUTHBEARER"

    @property
    def extensions(self) -> dict[str, str]:
        """The SASL extensions that go with a token."""
        pairs = self.sasl_extensions.split(",") if self.sasl_extensions else []
        matches = [_EXTENSION.fullmatch(pair.strip()) for pair in pairs]
        if not all(matches):
            raise SkyslotError("--sasl-extensions takes NAME=VALUE, or several with commas")
        return {match[1]: match[2] for match in matches if match}

    @property
    def uses_tls(self) -> bool:
        return bool(self.tls or self.tls_ca_file or self.tls_cert_file)

    @property
    def servers(self) -> list[str]:
        """Each broker as `host:port`."""
        return [
            f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
            for host, port in self._addresses()
        ]

    def client_options(self) -> dict[str, Any]:
        """Keyword arguments for aiokafka's producer, consumer and admin client."""
        return {"bootstrap_servers": self.servers, **self.security_options()}

    async def check(self, timeout_s: float = 10) -> None:
        """Logs in to one broker, or raises `BrokerUnavailable` with the cause.

        Call it before starting a client: aiokafka reports every cause as "Unable to bootstrap".
        """
        from skyslot_stream.kafka.login import try_login

        options = self.security_options()
        attempts = [
            asyncio.ensure_future(try_login(host, port, timeout_s, options, self.tls_ca_file))
            for host, port in self._addresses()
        ]
        causes: list[str] = []
        try:
            for attempt in asyncio.as_completed(attempts):
                if (cause := await attempt) is None:
                    return
                causes.append(cause)
        finally:
            for pending in attempts:
                pending.cancel()
            await asyncio.gather(*attempts, return_exceptions=True)
        raise BrokerUnavailable(
            f"cannot reach Kafka at {self.broker}: {'; '.join(dict.fromkeys(causes))}"
        )

    def _check_oauth(self) -> None:
        if bool(self.sasl_token_file) == bool(self.sasl_token_url):
            raise SkyslotError("OAUTHBEARER needs either --sasl-token-file or --sasl-token-url")
        if not self.uses_tls:
            raise SkyslotError("OAUTHBEARER would send the token in the clear: add --tls")
        if self.sasl_token_url and not _TOKEN_URL.fullmatch(self.sasl_token_url):
            raise SkyslotError("--sasl-token-url must start with https:// and hold no user name")
        if self.sasl_token_url and not self.sasl_username:
            raise SkyslotError("--sasl-token-url needs the client's id as --sasl-username")

    def _addresses(self) -> list[tuple[str, int]]:
        if "@" in self.broker:  # Not repeated, as it may hold a password.
            raise SkyslotError("a broker's address holds no user name: use --sasl-username")
        addresses = []
        for part in self.broker.split(","):
            match = _ADDRESS.fullmatch(part.strip().removeprefix("kafka://"))
            if not match or not 0 < (port := int(match["port"] or 9092)) < 65536:
                raise SkyslotError(f"{part!r} is not a broker's address, such as {DEFAULT_BROKER}")
            addresses.append((match["ipv6"] or match["host"], port))
        return addresses

    def security_options(self) -> dict[str, Any]:
        """aiokafka's options for TLS and SASL."""
        transport = "SSL" if self.uses_tls else "PLAINTEXT"
        options = {"security_protocol": transport, "ssl_context": self._ssl_context()}
        if self.uses_oauth:
            from skyslot_stream.kafka.oauth import Grant, TokenProvider

            source = self.sasl_token_file or Grant(
                str(self.sasl_token_url),
                str(self.sasl_username),
                str(self.sasl_password),
                self.sasl_scope,
                self.tls_ca_file,
            )
            return options | {
                "security_protocol": "SASL_SSL",
                "sasl_mechanism": self.sasl_mechanism,
                "sasl_oauth_token_provider": TokenProvider(source, self.extensions),
            }
        if not self.sasl_username:
            return options
        return options | {
            "security_protocol": f"SASL_{transport}",
            "sasl_mechanism": self.sasl_mechanism,
            "sasl_plain_username": self.sasl_username,
            "sasl_plain_password": self.sasl_password,
        }

    def _ssl_context(self) -> ssl.SSLContext | None:
        if not self.uses_tls:
            return None
        return broker_context(
            self.tls_ca_file, self.tls_cert_file, self.tls_key_file, self.tls_key_password
        )
