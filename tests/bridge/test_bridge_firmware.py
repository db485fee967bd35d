"""What only the C node must do. Its logic is tested beside the Python node's."""

import re
import subprocess
from collections import Counter

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.c_node import compile_with_core, make, output_of
from bridge.lab_tools import tool
from bridge.scripted import ADDRESS, RUN_ID, ScriptedNode
from bridge.vectors import VECTORS
from wpmec_bridge.framing import stuff
from wpmec_bridge.messages import Envelope, Ping, Pong, encode

SANITIZERS = ["-O1", "-g", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
# The test programs decode frames of any length, as a node never has to.
ANY_FRAME = "-DWPMEC_INBOUND_BYTES=512u"


def vectors_header():
    def span(text):
        data = bytes.fromhex(text)
        return f"{{(const uint8_t[]){{{', '.join(map(str, data))}}}, {len(data)}}}"

    def table(name, members, row):
        rows = ",\n".join(f"{{{row(vector)}}}" for vector in VECTORS[name])
        return f"static const struct {{ {members}; }} {name}[] = {{\n{rows}}};\n"

    return (
        f"#define ADDRESS {VECTORS['address']}\n#define BOOT_ID {VECTORS['boot_id']}\n"
        + table(
            "conversation",
            "uint32_t clock_us; bool up; span line",
            lambda v: f"{v['clock_us']}, {v['direction'] == 'up':d}, {span(v['line'])}",
        )
        + table("stuffing", "span frame, line", lambda v: f"{span(v['frame'])}, {span(v['line'])}")
        + table(
            "vibration",
            "uint32_t seed, offset_bytes, size_bytes; span result",
            lambda v: f"{v['seed']}, {v['offset_bytes']}, {v['size_bytes']}, {span(v['result'])}",
        )
    )


@pytest.mark.parametrize("int_width", ["wide", "narrow"])
def test_the_vectors_hold_on_the_host_and_where_an_int_has_16_bits(tmp_path, int_width):
    (tmp_path / "vectors.h").write_text(vectors_header())
    if int_width == "wide":
        compiler, flags, runner = tool("gcc", "gcc libc6-dev"), [], []
    else:
        compiler, flags = tool("avr-gcc", "gcc-avr avr-libc"), ["-mmcu=atmega1284p", "-Os"]
        runner = [tool("simavr", "simavr"), "-m", "atmega1284p", "-f", "16000000"]
    flags += [ANY_FRAME, f"-I{tmp_path}"]
    output = output_of(*runner, compile_with_core(compiler, "check_vectors", tmp_path, *flags))
    assert f"{int_width} int" in output
    assert Counter(re.findall(r"(?:pilot|message|stuffing|vibration) \w+", output)) == {
        "pilot ok": 2,
        "message ok": 4,
        "stuffing ok": len(VECTORS["stuffing"]),
        "vibration ok": len(VECTORS["vibration"]),
    }


@pytest.mark.parametrize("buffers", [[], [ANY_FRAME]], ids=["as shipped", "any frame"])
def test_fuzzing_under_sanitizers_finds_nothing(tmp_path, monkeypatch, buffers):
    # The core has no heap, and the leak checker cannot run in some containers.
    monkeypatch.setenv("ASAN_OPTIONS", "detect_leaks=0")
    gcc = tool("gcc", "gcc libc6-dev")
    program = compile_with_core(gcc, "fuzz", tmp_path, *SANITIZERS, *buffers)
    replies = output_of(program, 1 + len(buffers), 150_000)
    pongs, chunks, reports, readings = map(int, replies.split())
    assert min(pongs, chunks, reports, readings) > 1000, "the fuzzer must get past the parser"


@given(noise=st.binary(max_size=300), token=st.integers(0, 2**32 - 1), flip=st.integers(0, 111))
def test_noise_and_a_flipped_bit_cost_no_later_frame(c_node, noise, token, flip):
    node, frame = ScriptedNode(c_node), encode(Envelope(ADDRESS, RUN_ID, Ping(token)))
    spoilt = (int.from_bytes(frame) ^ 1 << flip).to_bytes(len(frame))
    node.node.receive_line(noise + stuff(spoilt) + noise + stuff(frame))
    assert [pong.token for pong in node.said(Pong)] == [token]


def test_the_cortex_m_image_fits_its_budgets_with_no_libc(tmp_path):
    tool("arm-none-eabi-gcc", "gcc-arm-none-eabi")
    make("qemu", tmp_path)
    [image] = tmp_path.glob("*.elf")
    text, data, bss = map(int, output_of("arm-none-eabi-size", image).split()[6:9])
    assert text + data <= 16_000
    assert data + bss <= 4000
    assert not re.search(r"\b(malloc|_sbrk|mem\w+|printf)\b", output_of("arm-none-eabi-nm", image))
    # Nothing recurses, so every frame at once is more than the deepest call needs.
    frames = [
        line.split("\t") for f in tmp_path.glob("*.su") for line in f.read_text().splitlines()
    ]
    assert {kind for _, _, kind in frames} == {"static"}
    stack = re.search(r"\.stack +(\d+)", output_of("arm-none-eabi-size", "-A", image))
    assert sum(int(size) for _, size, _ in frames) <= int(stack[1]) <= bss


def test_the_arduino_example_links_and_leaves_an_uno_room_for_its_stack(tmp_path):
    tool("avr-g++", "gcc-avr avr-libc arduino-core-avr")
    tool("/usr/share/arduino/hardware/arduino/avr/cores/arduino/Arduino.h", "arduino-core-avr")
    make("arduino", tmp_path)
    [image] = tmp_path.glob("*.elf")
    text, data, bss = map(int, output_of("avr-size", image).split()[6:9])
    assert text + data <= 16_000
    assert data + bss <= 2048 - 512


def test_the_host_program_asks_for_a_proper_address(tmp_path):
    tool("cc", "gcc libc6-dev")
    make("host", tmp_path)
    for arguments in ([], [""], ["65536"], ["1x"]):
        done = subprocess.run(
            [tmp_path / "wpmec-node", *arguments], capture_output=True, timeout=20
        )
        assert (done.returncode, b"from 0 to 65535" in done.stderr) == (2, True)
