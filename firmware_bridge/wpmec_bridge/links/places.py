"""A link as one word on a command line."""

import dataclasses
from pathlib import Path
from urllib.parse import unquote, urlsplit

from wpmec_bridge.links import LinkError
from wpmec_bridge.links.mqtt import PASSWORD_VARIABLE, Broker
from wpmec_bridge.links.serial import SerialPort

_MQTT_PORTS = {"mqtt": 1883, "mqtts": 8883}
_FORMS = "Write serial:PORT@BAUD, mqtt://[USER@]HOST[:PORT]/PREFIX, or the same with mqtts for TLS."


def parse_link(text: str, ca_file: Path | None = None) -> Broker | SerialPort:
    """Errors never quote the text, in case it holds a password."""
    place = _serial(text) if text.startswith("serial:") else _broker(text)
    if ca_file is None:
        return place
    if not isinstance(place, Broker) or not place.tls:
        raise LinkError("A CA file is only for a link that starts with mqtts://.")
    return dataclasses.replace(place, ca_file=ca_file)


def _serial(text: str) -> SerialPort:
    name, _, baud = text.removeprefix("serial:").rpartition("@")
    if not name or not baud.isdecimal() or not int(baud):
        raise LinkError("A serial link needs a port and a rate, as in serial:/dev/ttyUSB0@115200.")
    return SerialPort(name, int(baud))


def _broker(text: str) -> Broker:
    try:
        url = urlsplit(text)
        port = url.port
    except ValueError:
        raise LinkError(f"The link's host or port is malformed. {_FORMS}") from None
    if url.scheme not in _MQTT_PORTS or not url.hostname or port == 0:
        raise LinkError(f"That is not a link. {_FORMS}")
    if url.password is not None:
        raise LinkError(f"Take the password out of the link, and put it in {PASSWORD_VARIABLE}.")
    prefix = url.path.strip("/")
    if not prefix or set(prefix) & set("+$") or set(text) & set("#?"):
        raise LinkError(
            "The link must end in the bench's mqtt.prefix, with no +, #, $ or ?, "
            "as in mqtt://127.0.0.1/wpmec."
        )
    username = unquote(url.username) if url.username else None
    return Broker(
        url.hostname, port or _MQTT_PORTS[url.scheme], prefix, username, url.scheme == "mqtts"
    )
