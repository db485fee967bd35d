import dataclasses
import re
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.vectors import ROOT, VECTORS
from wpmec_bridge import messages
from wpmec_bridge.framing import Deframer, stuff
from wpmec_bridge.messages import Chunk, Envelope, FrameError, Ping, Readings, crc16, decode, encode

PAGE = (ROOT / "docs/protocol.md").read_text()
# Each message's kind and its fields' types, as the protocol's page gives them.
DOCUMENTED = {
    name: (int(kind), re.findall(r"^\| ([ui]\d+|bytes) \| `(\w+)`", table, re.MULTILINE))
    for kind, name, table in re.findall(r"^### (\d): (\w+)([^#]*)", PAGE, re.MULTILINE)
}


def values_of(name, field_type):
    if field_type == "bytes" and name == "Readings":
        return st.lists(st.binary(min_size=4, max_size=4), max_size=32).map(b"".join)
    if field_type == "bytes":
        return st.binary(max_size=494 if name == "Chunk" else 64)
    bits = int(field_type[1:])
    lowest = -(2 ** (bits - 1)) if field_type[0] == "i" else 0
    return st.integers(lowest, lowest + 2**bits - 1)


envelopes = st.builds(
    Envelope,
    st.integers(0, 2**16 - 1),
    st.integers(0, 2**32 - 1),
    st.one_of(
        st.builds(getattr(messages, name), **{field: values_of(name, t) for t, field in fields})
        for name, (_, fields) in DOCUMENTED.items()
    ),
)
# Random bytes seldom hold the long runs without a zero where COBS changes its ways.
runs = st.sampled_from([0, 1, 2, 253, 254, 255, 508]).map(lambda length: b"\7" * length)
frames = st.binary(min_size=1, max_size=512) | st.lists(runs, min_size=1, max_size=4).map(
    lambda parts: b"\0".join(parts)[:512] or b"\0"
)


def sealed(body):
    return body + struct.pack("<H", crc16(body))


def test_the_crc_is_ccitt_false():
    assert crc16(b"123456789") == 0x29B1


@given(envelopes)
def test_frames_are_laid_out_as_the_page_says_and_decode_again(envelope):
    kind, fields = DOCUMENTED[type(envelope.message).__name__]
    assert [field for _, field in fields] == [f.name for f in dataclasses.fields(envelope.message)]
    body = struct.pack("<BBHI", 1, kind, envelope.address, envelope.run_id)
    for field_type, field in fields:
        value = getattr(envelope.message, field)
        if field_type != "bytes":
            value = value.to_bytes(int(field_type[1:]) // 8, "little", signed=field_type[0] == "i")
        body += value
    assert encode(envelope) == sealed(body)
    assert decode(sealed(body)) == envelope


@pytest.mark.parametrize("vector", VECTORS["conversation"], ids=lambda vector: vector["kind"])
def test_message_vectors(vector):
    fields = {k: bytes.fromhex(v) if k == "data" else v for k, v in vector["fields"].items()}
    message = getattr(messages, vector["kind"])(**fields)
    frame = encode(Envelope(VECTORS["address"], VECTORS["run_id"], message))
    assert frame.hex() == vector["frame"]
    assert frame.hex(" ") in " ".join(PAGE.split())


def test_stuffing_vectors():
    for vector in VECTORS["stuffing"] + VECTORS["conversation"]:
        frame, line = bytes.fromhex(vector["frame"]), bytes.fromhex(vector["line"])
        assert stuff(frame) == line
        assert Deframer().feed(line) == [frame]


@given(envelopes, st.data())
def test_a_flipped_bit_is_refused(envelope, data):
    frame = bytearray(encode(envelope))
    bit = data.draw(st.integers(0, 8 * len(frame) - 1))
    frame[bit // 8] ^= 1 << bit % 8
    with pytest.raises(FrameError):
        decode(bytes(frame))


@given(st.integers(0, 9), st.binary(max_size=90))
def test_any_bytes_with_a_good_checksum_are_a_message_or_a_frame_error(kind, rest):
    frame = sealed(bytes([1, kind]) + rest)
    try:
        envelope = decode(frame)
    except FrameError:
        return
    assert encode(envelope) == frame


@pytest.mark.parametrize(
    ("frame", "complaint"),
    [
        (b"", "checksum"),
        (sealed(b"\2\1" + bytes(10)), "version 2"),
        (sealed(b"\1\x09" + bytes(10)), "kind 9"),
        (sealed(b"\1\1" + bytes(11)), "Ping cannot be 15 bytes"),
        (sealed(b"\1\4" + bytes(509)), "Chunk cannot be 513 bytes"),
        (sealed(b"\1\x08" + bytes(15)), "5 bytes are not a whole number of readings"),
        (sealed(b"\1\x08" + bytes(142)), "Readings cannot be 146 bytes"),
    ],
)
def test_a_refusal_says_why(frame, complaint):
    with pytest.raises(FrameError, match=complaint):
        decode(frame)


@pytest.mark.parametrize("message", [Ping(-1), Ping(2**32), Chunk(0, 0, bytes(495))])
def test_a_field_that_does_not_fit_is_refused(message):
    with pytest.raises(FrameError):
        encode(Envelope(1, 1, message))


def test_readings_keep_no_reading_apart_from_too_much_power():
    readings = Readings.of(1, [0, 258, None, 2**32 - 2, 2**32 - 1, 10**12])
    assert readings.data.hex(" ", 4) == "00000000 02010000 ffffffff feffffff feffffff feffffff"
    assert readings.powers_nw == [0, 258, None, *[2**32 - 2] * 3]
    with pytest.raises(FrameError, match="out of range"):
        Readings.of(1, [-1])


@given(st.lists(frames, max_size=4), st.sampled_from([1, 2, 7, 300, 10_000]))
def test_frames_come_out_whole_however_the_stream_is_cut(sent, piece_bytes):
    line, deframer = b"".join(map(stuff, sent)), Deframer()
    pieces = (line[at : at + piece_bytes] for at in range(0, len(line), piece_bytes))
    assert [frame for piece in pieces for frame in deframer.feed(piece)] == sent


@given(st.binary(max_size=200) | st.just(b"\1" * 2000), frames)
def test_noise_costs_no_later_frame_whole_or_byte_by_byte(noise, frame):
    line, deframer = noise + stuff(frame), Deframer()
    whole = Deframer().feed(line)
    assert whole[-1] == frame
    assert [found for byte in line for found in deframer.feed(bytes([byte]))] == whole


def test_a_line_without_zeros_is_not_hoarded():
    deframer = Deframer()
    for _ in range(100):
        assert deframer.feed(b"\1" * 1000) == []
    assert len(deframer._partial) < 600
    assert deframer.feed(b"\0") == [b""]
