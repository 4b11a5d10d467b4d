"""TLS within a cluster: as dask is configured, or with one key that all its members share."""

import tempfile
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec
from distributed import Security
from distributed.comm.addressing import get_address_host_port

_NO_EXPIRY = datetime(9999, 12, 31, 23, 59, 59, tzinfo=UTC)  # RFC 5280, section 4.1.2.5
_CLOCK_ERROR = timedelta(days=1)
_ROLES = ("client", "scheduler", "worker")


def configured_security(scheduler: str, role: str) -> Security:
    """TLS as dask's own configuration has it, refused if it could never reach this scheduler."""
    try:
        get_address_host_port(scheduler, strict=False)
    except ValueError:
        raise ValueError(f"{scheduler!r} is not an address like tcp://server:8786") from None
    try:
        security = Security()
        arguments = security.get_connection_args(role)
    except (OSError, ValueError) as error:
        raise ValueError(f"dask's TLS files for the {role} cannot be used: {error}") from None
    encrypted = scheduler.startswith(("tls://", "wss://"))
    if encrypted and arguments["ssl_context"] is None:
        raise ValueError(
            f"{scheduler} needs DASK_DISTRIBUTED__COMM__TLS__CA_FILE, and "
            f"DASK_DISTRIBUTED__COMM__TLS__{role.upper()}__CERT and __KEY"
        )
    if arguments["require_encryption"] and not encrypted:
        raise ValueError(f"dask is set to require encryption, so {scheduler} must start tls://")
    return security


def private_security() -> Security:
    """A new key that exists only in memory. dask's own would stop working after a year."""
    public, secret = _new_pair()
    files = {
        f"tls_{role}_{kind}": text
        for role in _ROLES
        for kind, text in (("cert", public), ("key", secret))
    }
    return Security(require_encryption=True, tls_ca_file=public, **files)


def store_key(file: Path) -> None:
    """Write a new certificate and its key to a file that only we can read, unless it exists."""
    if file.exists():
        return
    with tempfile.NamedTemporaryFile("w", dir=file.parent) as draft, suppress(FileExistsError):
        draft.write("".join(_new_pair()))
        draft.flush()
        file.hardlink_to(draft.name)


def settings_for(file: Path) -> dict[str, str]:
    """The environment in which dask talks only to those who hold the key in a file."""
    names = ["CA_FILE", *(f"{role.upper()}__CERT" for role in _ROLES)]
    settings = {"REQUIRE_ENCRYPTION": "true"} | {f"TLS__{name}": str(file) for name in names}
    return {f"DASK_DISTRIBUTED__COMM__{name}": value for name, value in settings.items()}


def _new_pair() -> tuple[str, str]:
    key = ec.generate_private_key(ec.SECP256R1())
    name = x509.Name([x509.NameAttribute(x509.NameOID.COMMON_NAME, "shearsweep")])
    certificate = x509.CertificateBuilder(
        issuer_name=name,
        subject_name=name,
        public_key=key.public_key(),
        serial_number=x509.random_serial_number(),
        not_valid_before=datetime.now(UTC) - _CLOCK_ERROR,
        not_valid_after=_NO_EXPIRY,
    ).sign(key, hashes.SHA256())
    pem = serialization.Encoding.PEM
    public = certificate.public_bytes(pem).decode()
    secret = key.private_bytes(pem, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
    return public, secret.decode()
