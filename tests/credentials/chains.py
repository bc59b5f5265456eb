"""Certificates for tests, fit and unfit."""

import datetime
import functools
from typing import NamedTuple

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa
from cryptography.x509.oid import ExtendedKeyUsageOID, NameOID

DAY = 86400
KINDS = {
    "Es256": lambda: ec.generate_private_key(ec.SECP256R1()),
    "Es384": lambda: ec.generate_private_key(ec.SECP384R1()),
    "Es512": lambda: ec.generate_private_key(ec.SECP521R1()),
    "Ps256": lambda: rsa.generate_private_key(65537, 2048),
    "Ed25519": ed25519.Ed25519PrivateKey.generate,
}


@functools.cache
def key_of(kind="Es256", owner="signer"):
    return rsa.generate_private_key(65537, 1024) if kind == "Weak" else KINDS[kind]()


class Party(NamedTuple):
    certificate: x509.Certificate
    key: object

    @property
    def pem(self):
        return self.certificate.public_bytes(serialization.Encoding.PEM)

    @property
    def der(self):
        return self.certificate.public_bytes(serialization.Encoding.DER)

    def key_pem(self, password=None):
        lock = serialization.BestAvailableEncryption(password) if password else serialization.NoEncryption()
        return self.key.private_bytes(serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, lock)

    def sign(self, data):
        """As a caller's signing function would."""
        if isinstance(self.key, ec.EllipticCurvePrivateKey):
            digest = {256: hashes.SHA256, 384: hashes.SHA384, 521: hashes.SHA512}[self.key.curve.key_size]
            return self.key.sign(data, ec.ECDSA(digest()))
        if isinstance(self.key, rsa.RSAPrivateKey):
            return self.key.sign(data, padding.PSS(padding.MGF1(hashes.SHA256()), 32), hashes.SHA256())
        return self.key.sign(data)

    def files(self, folder, *issuers):
        """The arguments of `Ledger.sign`."""
        (folder / "chain.pem").write_bytes(b"".join(each.pem for each in (self, *issuers)))
        (folder / "signer.pem").write_bytes(self.key_pem())
        return {"certificate": folder / "chain.pem", "private_key": folder / "signer.pem"}


def party(
    name,
    issuer,
    *,
    key=None,
    is_authority=False,
    purpose=ExtendedKeyUsageOID.EMAIL_PROTECTION,
    signs=True,
    names_issuer=True,
    seconds=(-DAY, DAY),
    organisation=None,
    more=(),
    more_purposes=(),
    path_length=None,
    critical=(),
):
    """Self-signed if `issuer` is None. `seconds` is its life, from now."""
    key = key or key_of(owner=name)
    issuer_key = issuer.key if issuer else key
    fields = {NameOID.COMMON_NAME: name, NameOID.ORGANIZATION_NAME: organisation}
    subject = x509.Name([x509.NameAttribute(*field) for field in fields.items() if field[1]])
    life = (datetime.datetime.now(datetime.UTC) + datetime.timedelta(seconds=each) for each in seconds)
    builder = x509.CertificateBuilder(
        issuer.certificate.subject if issuer else subject,
        subject,
        key.public_key(),
        x509.random_serial_number(),
        *life,
    )
    usage = x509.KeyUsage(signs, False, not signs, False, False, is_authority, False, False, False)
    for extension in (x509.BasicConstraints(is_authority, path_length), usage, *critical):
        builder = builder.add_extension(extension, True)
    if purpose and not is_authority:
        is_critical = purpose == ExtendedKeyUsageOID.TIME_STAMPING
        builder = builder.add_extension(x509.ExtendedKeyUsage([purpose, *more_purposes]), is_critical)
    authority = [x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key())] * names_issuer
    for extension in (x509.SubjectKeyIdentifier.from_public_key(key.public_key()), *authority, *more):
        builder = builder.add_extension(extension, False)
    digest = None if isinstance(issuer_key, ed25519.Ed25519PrivateKey) else hashes.SHA256()
    return Party(builder.sign(issuer_key, digest), key)


ROOT = party("Root", None, is_authority=True)
DESK = party("Picture desk", ROOT, organisation="Daily Example")
STRANGER = party("Stranger", party("Other root", None, is_authority=True))
