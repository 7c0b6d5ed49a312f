"""A trial login to one broker, to name the cause that aiokafka's clients would hide."""

import asyncio
import ssl
from pathlib import Path
from socket import gaierror
from typing import Any

from aiokafka import errors

from skyslot_stream.kafka.compat.clients import log_in

# OpenSSL's X509_V_ERR_HOSTNAME_MISMATCH and X509_V_ERR_IP_ADDRESS_MISMATCH.
_WRONG_NAME = (62, 64)


async def try_login(
    host: str, port: int, timeout_s: float, options: dict[str, Any], ca_file: Path | None
) -> str | None:
    """Why this broker cannot be used, or None if it can. `options` are aiokafka's."""
    try:
        async with asyncio.timeout(timeout_s):
            await log_in(host, port, request_timeout_ms=2000 * timeout_s, **options)
    except TimeoutError:
        return f"no answer in {timeout_s:g} s"
    except (OSError, errors.KafkaError, UnicodeError) as error:
        return _explain(error, options, ca_file)
    return None


def _explain(error: Exception, options: dict[str, Any], ca_file: Path | None) -> str:
    """A failed login's cause, with the option that would cure it."""
    match error:
        case ConnectionRefusedError():
            return "nothing listens there (`skyslot serve` without --broker starts a local Kafka)"
        case gaierror() | UnicodeError():
            return "no such host"
        case ssl.SSLCertVerificationError():
            return _explain_certificate(error, ca_file)
        case errors.SaslAuthenticationFailed() if "sasl_oauth_token_provider" in options:
            return "it refused the token"
        case errors.SaslAuthenticationFailed():
            return f"it refused the password of {options['sasl_plain_username']!r}"
        case errors.UnsupportedSaslMechanismError():
            return f"it does not offer {options['sasl_mechanism']} (see --sasl-mechanism)"
        case errors.IllegalSaslStateError():
            return "it does not use SASL: leave out --sasl-username and the other --sasl options"
        case ssl.SSLError() | ConnectionError() | errors.KafkaError():
            return (
                f"it closed the connection; is {options['security_protocol']} what it expects? "
                "(see --tls, --tls-cert-file and --sasl-username)"
            )
    return str(error)


def _explain_certificate(error: ssl.SSLCertVerificationError, ca_file: Path | None) -> str:
    cause = error.verify_message
    if error.verify_code in _WRONG_NAME:
        return f"its certificate is for another name: {cause}"
    if ca_file:
        return f"its certificate is not trusted by {ca_file}: {cause}"
    return f"its certificate is not trusted: {cause} (--tls-ca-file names a private authority)"
