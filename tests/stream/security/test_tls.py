import asyncio
import ssl
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import pytest
import trustme
from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization

from skyslot_stream.kafka.connection import BrokerUnavailable
from skyslot_stream.kafka.tls import trust


def without_key_usage(authority):
    """The same authority, as `openssl req -x509` would have made it."""
    old = x509.load_pem_x509_certificate(authority.cert_pem.bytes())
    key = serialization.load_pem_private_key(authority.private_key_pem.bytes(), None)
    day, now = timedelta(1), datetime.now(UTC)
    kept = [each for each in old.extensions if not isinstance(each.value, x509.KeyUsage)]
    builder = x509.CertificateBuilder(
        old.issuer, old.subject, old.public_key(), old.serial_number, now - day, now + day, kept
    )
    return builder.sign(key, hashes.SHA256()).public_bytes(serialization.Encoding.PEM)


async def test_a_named_authority_needs_no_key_usage_on_any_python(secure, tmp_path, monkeypatch):
    create = ssl.create_default_context

    def as_from_python_3_13(**options):
        context = create(**options)
        context.verify_flags |= ssl.VERIFY_X509_STRICT
        return context

    monkeypatch.setattr(ssl, "create_default_context", as_from_python_3_13)
    (file := tmp_path / "ca.pem").write_bytes(without_key_usage(secure.authority))
    host, port = secure.addresses["SCRAM"].split(":")
    with pytest.raises(ssl.SSLCertVerificationError, match="key usage"):
        await asyncio.open_connection(host, port, ssl=ssl.create_default_context(cafile=file))
    await replace(secure.connection("op-1"), tls_ca_file=file).check(60)
    assert trust(None).verify_flags & ssl.VERIFY_X509_STRICT


async def test_another_authority_is_refused_by_the_name_of_its_file(secure, tmp_path):
    trustme.CA().cert_pem.write_to_path(file := tmp_path / "other.pem")
    with pytest.raises(BrokerUnavailable, match=r"not trusted by .*other.pem") as refusal:
        await replace(secure.connection("op-1"), tls_ca_file=file).check(60)
    assert "--tls-ca-file" not in str(refusal.value)
