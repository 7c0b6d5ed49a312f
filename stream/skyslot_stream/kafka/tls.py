"""The TLS contexts of Skyslot's clients. Each verifies the server's certificate and name."""

import ssl
from contextlib import suppress
from pathlib import Path

from skyslot_schemas.errors import SkyslotError


class _ClosesAtOnce(ssl.SSLObject):
    """Says goodbye without waiting for the broker's, which may never come during a fetch."""

    def unwrap(self) -> None:
        with suppress(ssl.SSLWantReadError):
            super().unwrap()


def trust(ca_file: Path | None) -> ssl.SSLContext:
    """A context that trusts the authorities in this PEM file, or else the system's."""
    try:
        context = ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        raise SkyslotError(f"{ca_file}: cannot read PEM certificates: {error.strerror}") from None
    if ca_file:
        # Python 3.13 would refuse an authority with no key usage extension, which is what
        # `openssl req -x509` makes. The user has named this one, and Kafka's own clients take it.
        context.verify_flags &= ~ssl.VERIFY_X509_STRICT
    return context


def broker_context(
    ca_file: Path | None, cert_file: Path | None, key_file: Path | None, key_password: str | None
) -> ssl.SSLContext:
    """The context for a broker, with a client certificate if one is given."""
    context = trust(ca_file)
    context.sslobject_class = _ClosesAtOnce
    if cert_file:
        try:  # With no password at all, OpenSSL would wait for one on the terminal.
            context.load_cert_chain(cert_file, key_file, key_password or "")
        except OSError as error:
            raise SkyslotError(
                f"{cert_file}: cannot load this PEM certificate with its key "
                f"(an encrypted key needs SKYSLOT_TLS_KEY_PASSWORD): {error.strerror}"
            ) from None
    return context
