"""Frames on a byte stream: COBS between zero bytes. No I/O."""

from wpmec_bridge.messages import MAX_FRAME_BYTES

_LONGEST_RUN = 254
_MAX_STUFFED_BYTES = MAX_FRAME_BYTES + MAX_FRAME_BYTES // _LONGEST_RUN + 1


def stuff(frame: bytes) -> bytes:
    """A frame as it goes on the line. The leading zero cuts it off from any boot text."""
    line = bytearray(b"\0")
    for run in frame.split(b"\0"):
        while len(run) >= _LONGEST_RUN:
            line += b"\xff" + run[:_LONGEST_RUN]
            run = run[_LONGEST_RUN:]
        line += bytes([len(run) + 1]) + run
    return bytes(line) + b"\0"


class Deframer:
    """Finds the frames in a stream that arrives in pieces of any size."""

    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The frames that `data` completes. Noise comes out too, and fails its checksum."""
        *pieces, partial = (self._partial + data).split(b"\0")
        # One byte too many is enough to remember that this piece is no frame.
        self._partial = partial[: _MAX_STUFFED_BYTES + 1]
        return [_unstuff(piece) for piece in pieces if piece]


def _unstuff(piece: bytes) -> bytes:
    """The frame in `piece`, or no bytes if it is not well formed."""
    if len(piece) > _MAX_STUFFED_BYTES:
        return b""
    frame = bytearray()
    position = 0
    while position < len(piece):
        code = piece[position]
        frame += piece[position + 1 : position + code]
        position += code
        if code <= _LONGEST_RUN and position < len(piece):
            frame.append(0)
    return bytes(frame) if position == len(piece) else b""
