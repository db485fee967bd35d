"""Which libiio URIs name one radio. Given any other, libiio would use the first that it finds."""

import re

from wpmec.errors import InputError

_HOST = r"[A-Za-z0-9][A-Za-z0-9._-]*"
_IPV6 = r"[0-9A-Fa-f]*:[0-9A-Fa-f]*:[0-9A-Fa-f:.]*[0-9A-Fa-f](%[A-Za-z0-9._-]+)?"
# libiio reads a port with a leading zero as octal.
_PORT = r":(?P<port>[1-9][0-9]{0,4})"
_FORMS = (
    rf"ip:{_HOST}({_PORT})?",
    rf"ip:{_IPV6}",
    rf"ip:\[{_IPV6}\]{_PORT}",
    r"usb:[0-9]+\.[0-9]+(\.[0-9]+)?",
    r"local:",
)


def checked_uri(uri: str) -> str:
    """The URI itself, if it names exactly one radio."""
    for form in _FORMS:
        match = re.fullmatch(form, uri)
        if match and int(match.groupdict().get("port") or 0) < 2**16:
            return uri
    raise InputError(
        f"The URI {uri!r} does not name one radio, and wpmec never searches for one. Write "
        "ip:HOST, ip:HOST:PORT, usb:BUS.ADDRESS.INTERFACE, or local: on the board itself."
    )
