"""A certificate authority's PEM file."""

import re
import ssl

_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----.*?-----END CERTIFICATE-----", re.DOTALL)


def certificates_in(text: str) -> str:
    """Empty unless they are sound. Comments and any private key in the file are left behind."""
    pem = "".join(f"{block}\n" for block in _CERTIFICATE.findall(text))
    try:
        ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).load_verify_locations(cadata=pem)
    except (ssl.SSLError, ValueError, TypeError):
        return ""
    return pem
