"""Users' names as parts of topics."""

_PLAIN = b"abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789"


def escape(name: str, form: str = "%%%02X", keep: bytes = b"-._~") -> str:
    """Percent-escape as in a URL, or in another `form`. Different names stay different."""
    plain = _PLAIN + keep
    return "".join(
        [chr(byte) if bytes((byte,)) in plain else form % byte for byte in name.encode()]
    )


def site_topic(site: str) -> str:
    return "gridhead/%s/" % escape(site)
