"""The certificate for FTPS: the operator's own, or a self-signed one that the home keeps."""

import ipaddress
import os
import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path

from msats.site import home
from registry.core.errors import Refused


def for_ftp() -> Path:
    """A PEM file that holds the certificate chain and its key."""
    if chosen := os.environ.get("MSATS_FTP_CERTIFICATE"):
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER).load_cert_chain(chosen, password="")
        except OSError as error:
            message = (
                f"MSATS_FTP_CERTIFICATE must be a PEM file with a certificate and its key: {error}"
            )
            raise Refused(message) from error
        return Path(chosen).resolve()
    home.prepare()
    path = home.path() / "ftp.pem"
    with home.lock():
        if not path.exists() or not path.stat().st_size:
            with home.open_private(path) as stream:
                stream.write(_self_signed())
    return path


def _self_signed() -> bytes:
    # Imported here, since it is needed once in a home's life.
    from cryptography import x509
    from cryptography.hazmat.primitives import hashes, serialization
    from cryptography.hazmat.primitives.asymmetric import ec

    key, now = ec.generate_private_key(ec.SECP256R1()), datetime.now(UTC)
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "localhost")])
    hosts = [x509.DNSName("localhost"), x509.IPAddress(ipaddress.ip_address("127.0.0.1"))]
    certificate = (
        x509.CertificateBuilder(name, name, key.public_key(), x509.random_serial_number())
        .not_valid_before(now - timedelta(days=1))
        .not_valid_after(now + timedelta(days=3650))
        .add_extension(x509.SubjectAlternativeName(hosts), critical=False)
        .sign(key, hashes.SHA256())
    )
    pem = serialization.Encoding.PEM
    private = key.private_bytes(
        pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    return certificate.public_bytes(pem) + private
