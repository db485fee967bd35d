"""Telling which board is at a URI from its device tree, without changing anything on it."""

import contextlib
import json
from dataclasses import dataclass
from typing import Any, NamedTuple

from wpmec.errors import InputError, RunError
from wpmec.radio.adi.connection import Connection, connect
from wpmec.radio.adi.library import libiio_version
from wpmec.radio.boards import BOARDS, Board
from wpmec.radio.chips import CHIPS


class TwinLinks(NamedTuple):
    """Where a simulated lab's nodes are: its broker on 127.0.0.1, and serial ports by address."""

    broker_port: int
    prefix: str
    ports: dict[int, str]


@dataclass(frozen=True)
class Identity:
    """`boards` holds the keys of `BOARDS` that fit, and is empty for an unknown device."""

    boards: tuple[str, ...]
    description: str
    serial: str | None
    libiio_version: str
    simulated: bool
    twin_links: TwinLinks | None


def identify(uri: str) -> Identity:
    with contextlib.closing(connect(uri)) as connection:
        return read_identity(connection)


def read_identity(connection: Connection) -> Identity:
    context = connection.context
    model = context.attrs.get("hw_model", "")
    devices = {device.name: device for device in context.devices if device.name}
    prefixes = tuple(chip.device for chip in CHIPS)
    chips = tuple(sorted(name for name in devices if name.startswith(prefixes)))
    streams = {name: count for name, each in devices.items() if (count := _scan_channels(each))}
    fitting = {
        key: board
        for key, board in BOARDS.items()
        if board.chip_devices == chips
        and streams.get(board.rx_device) == streams.get(board.tx_device) == 2 * board.antennas
        and board.model_word in model
    }
    named = tuple(key for key, board in fitting.items() if board.model_word)
    parts = [*chips, *(f"{name} with {count // 2} I/Q" for name, count in streams.items())]
    return Identity(
        boards=named or tuple(fitting),
        description=f"{model or 'an unnamed board'} ({', '.join(parts) or 'no transceiver'})",
        serial=context.attrs.get("hw_serial") or None,
        libiio_version=libiio_version(),
        simulated="wpmec_twin" in context.attrs,
        twin_links=_twin_links(connection),
    )


def require_board(uri: str, identity: Identity, board: Board) -> None:
    """pyadi-iio's classes open on the wrong board too, and then ignore half of their settings."""
    if any(BOARDS[key].title == board.title for key in identity.boards):
        return
    mend = "Check the URI, and the image that the board boots."
    if identity.boards:
        mend = f"Set radio.board to {' or '.join(identity.boards)}, or check the URI."
    raise InputError(
        f"The radio at {uri} is not an {board.title}, but {identity.description}. "
        f"{mend} {board.setup_hint}".rstrip()
    )


def _scan_channels(device: Any) -> int:
    return sum(channel.scan_element for channel in device.channels)


def _twin_links(connection: Connection) -> TwinLinks | None:
    try:
        data = json.loads(connection.context.attrs.get("wpmec_twin_links", "null"))
        if data is None:
            return None
        return TwinLinks(int(data["broker_port"]), str(data["prefix"]), dict(data["ports"]))
    except (ValueError, LookupError, TypeError) as error:
        raise RunError(
            f"The simulated radio at {connection.uri} sent a wpmec_twin_links that cannot be read. "
            "Serve it with this version of wpmec."
        ) from error
