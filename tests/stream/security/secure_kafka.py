"""A broker with TLS, SCRAM and the ACLs that docs/authorities/security.md gives."""

import argparse
import itertools
import shlex
from pathlib import Path
from string import Template

import trustme
from confluent_kafka import admin
from cryptography.hazmat.primitives import serialization

from skyslot.broker import LocalBroker
from skyslot.broker.ports import free_port
from skyslot_stream.kafka.connection import Connection

MANUAL = Path(__file__).parents[3] / "docs" / "authorities" / "security.md"
# One id starts with another, which a prefixed ACL or a careless comparison would confuse.
OPERATORS = ("op-1", "op-10", "rescue")
USERS = ("skyslot", "authority", *OPERATORS)
KEY_PASSWORD = "secret-of-the-key"


def password_of(user):
    return f"secret-of-{user}"


def documented_acls(operator):
    parser = argparse.ArgumentParser(allow_abbrev=False)
    parser.add_argument("--allow-principal", required=True)
    parser.add_argument("--resource-pattern-type", default="literal")
    for repeatable in ("--topic", "--group", "--transactional-id", "--operation"):
        parser.add_argument(repeatable, action="append", default=[])
    operations = {each.name.replace("_", ""): each for each in admin.AclOperation}
    for line in MANUAL.read_text().replace("\\\n", "").splitlines():
        if not line.startswith("acl "):
            continue
        rule = parser.parse_args(shlex.split(Template(line).substitute(OPERATOR=operator))[1:])
        resources = [
            (admin.ResourceType[kind.upper()], name)
            for kind in ("topic", "group", "transactional_id")
            for name in getattr(rule, kind)
        ]
        for resource, operation in itertools.product(resources, rule.operation):
            yield admin.AclBinding(
                *resource,
                admin.ResourcePatternType[rule.resource_pattern_type.upper()],
                rule.allow_principal,
                "*",
                operations[operation.upper()],
                admin.AclPermissionType.ALLOW,
            )


def pem_bundle(certificate, password=None):
    """The key as PKCS #8, which is all that Kafka reads, and then the certificate."""
    key = serialization.load_pem_private_key(certificate.private_key_pem.bytes(), None)
    encryption = (
        serialization.BestAvailableEncryption(password.encode())
        if password
        else serialization.NoEncryption()
    )
    pem = key.private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, encryption
    )
    return pem + certificate.cert_chain_pems[0].bytes()


class SecureKafka:
    """Listens for SCRAM over TLS, for client certificates, and in the clear for the set-up."""

    def __init__(self, directory):
        self.directory = directory
        self.ca_file, self.client_file = directory / "ca.pem", directory / "client.pem"
        authority = self.authority = trustme.CA()
        authority.cert_pem.write_to_path(self.ca_file)
        (directory / "broker.pem").write_bytes(pem_bundle(authority.issue_cert("127.0.0.1")))
        self.client_file.write_bytes(pem_bundle(authority.issue_cert("client.test"), KEY_PASSWORD))
        ports = {name: free_port() for name in ("SCRAM", "MUTUAL", "CLIENT", "CONTROLLER")}
        self.addresses = {name: f"127.0.0.1:{port}" for name, port in ports.items()}
        scram = [
            f"--add-scram={mechanism}=[name={user},password={password_of(user)}]"
            for user in USERS
            for mechanism in ("SCRAM-SHA-256", "SCRAM-SHA-512")
        ]
        self.broker = LocalBroker(ports["CLIENT"], None, self._properties(), format_options=scram)

    def __enter__(self):
        self.broker.start()
        self.admin = admin.AdminClient({"bootstrap.servers": self.broker.address, "log_level": 0})
        acls = {acl for operator in OPERATORS for acl in documented_acls(operator)}
        for created in self.admin.create_acls(list(acls)).values():
            created.result()
        return self

    def __exit__(self, *_):
        del self.admin
        self.broker.stop()

    def add_operator_topic(self, operator):
        config = {"message.timestamp.type": "LogAppendTime", "retention.ms": "7776000000"}
        for kind in ("plans", "positions"):
            topic = admin.NewTopic(f"skyslot.{kind}.{operator}", 1, config=config)
            self.admin.create_topics([topic])[topic.topic].result()

    def connection(self, user):
        return Connection(
            self.addresses["SCRAM"],
            tls_ca_file=self.ca_file,
            sasl_username=user,
            sasl_password=password_of(user),
        )

    def options(self, user):
        """The same as command-line options."""
        secret = self.directory / f"{user}.password"
        secret.write_text(password_of(user) + "\n")
        return [
            f"--broker={self.addresses['SCRAM']}",
            f"--tls-ca-file={self.ca_file}",
            f"--sasl-username={user}",
            f"--sasl-password-file={secret}",
        ]

    def _properties(self):
        listeners = [f"{name}://{address}" for name, address in self.addresses.items()]
        login = "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        return {
            "listeners": ",".join(listeners),
            "advertised.listeners": ",".join(listeners),
            "controller.quorum.voters": f"1@{self.addresses['CONTROLLER']}",
            "listener.security.protocol.map": (
                "SCRAM:SASL_SSL,MUTUAL:SSL,CLIENT:PLAINTEXT,CONTROLLER:PLAINTEXT"
            ),
            "sasl.enabled.mechanisms": "SCRAM-SHA-256,SCRAM-SHA-512,OAUTHBEARER",
            # Kafka's own validator, which takes unsigned tokens.
            "listener.name.scram.oauthbearer.sasl.jaas.config": (
                "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
                'unsecuredLoginStringClaim_sub="broker";'
            ),
            "listener.name.scram.scram-sha-256.sasl.jaas.config": login,
            "listener.name.scram.scram-sha-512.sasl.jaas.config": login,
            "listener.name.mutual.ssl.client.auth": "required",
            "ssl.keystore.type": "PEM",
            "ssl.keystore.location": self.directory / "broker.pem",
            "ssl.truststore.type": "PEM",
            "ssl.truststore.location": self.ca_file,
            "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
            "super.users": "User:ANONYMOUS",
        }
