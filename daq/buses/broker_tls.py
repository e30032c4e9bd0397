"""The certificates of a connection to an MQTT broker."""

import ssl
from pathlib import Path

from daq.errors import DriverError
from daq.rig.mqtt import Broker

_NAME_MISMATCHES = (62, 64)
_WRONG_DATES = (9, 10)


class _TidySocket(ssl.SSLSocket):
    """paho leaves a socket open whose handshake has failed."""

    def do_handshake(self, block: bool = False) -> None:
        try:
            super().do_handshake(block)
        except OSError:
            self.close()
            raise


def tls_context(broker: Broker, folder: Path) -> ssl.SSLContext:
    files = {
        key: folder / Path(name).expanduser()
        for key in ("ca_file", "cert_file", "key_file")
        if (name := getattr(broker, key))
    }
    for key, path in files.items():
        try:
            path.open("rb").close()
        except OSError as error:
            raise DriverError(f"{key} {path} cannot be read: {error.strerror}.") from None
    context = _trusting(files["ca_file"]) if "ca_file" in files else ssl.create_default_context()
    context.sslsocket_class = _TidySocket
    if "cert_file" in files:
        try:
            # With no password given, OpenSSL would ask for one at the terminal.
            context.load_cert_chain(files["cert_file"], files.get("key_file"), password="")
        except ssl.SSLError:
            raise DriverError(
                "cert_file and key_file must be a certificate and its key, in PEM format and "
                "with no password."
            ) from None
    return context


def _trusting(ca_file: Path) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    try:
        if b"-----BEGIN" in (data := ca_file.read_bytes()):
            context.load_verify_locations(cafile=ca_file)
        else:
            # Windows exports this form.
            context.load_verify_locations(cadata=data)
    except (ssl.SSLError, ValueError):
        raise DriverError(f"ca_file {ca_file} holds no certificate.") from None
    return context


def explain_tls_failure(error: ssl.SSLError) -> str:
    if not isinstance(error, ssl.SSLCertVerificationError):
        return f"TLS fails ({error.reason}). Check the port, and whether it wants a cert_file."
    if error.verify_code in _NAME_MISMATCHES:
        return "its certificate is for another name. Write host as the certificate has it."
    if error.verify_code in _WRONG_DATES:
        return "its certificate is not valid today. Check its dates, and this computer's."
    return (
        f"its certificate is not trusted ({error.verify_message}). "
        "Name the certificate that signed it, as ca_file."
    )
