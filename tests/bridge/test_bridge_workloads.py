import math
import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bridge.vectors import VECTORS
from wpmec_bridge.vibration import Features, Vibration
from wpmec_bridge.workload import WorkloadError, load_workload, workload_id

OWN = """
class Sum:
    name, granule_bytes = "sum", 1

    def sample(self, seed, size_bytes):
        return bytes((seed + i) % 256 for i in range(size_bytes))

    def compute(self, data, offset_bytes):
        return bytes([sum(data) % 256])

    def merge(self, first, second):
        return self.compute(first + second, 0)
"""
seeds = st.integers(0, 2**32 - 1)


def sine(step):
    return round(127 * math.sin(2 * math.pi * step / 32))


def documented_sample(seed, i):
    h = (i + seed) * 0x9E3779B1 % 2**32
    h = (h ^ h >> 15) * 0x85EBCA6B % 2**32
    return (1 + (seed & 7)) * sine(i) + (seed >> 3 & 3) * sine(2 * i) + (h >> 24) - 128


@given(seeds, st.integers(1, 100))
def test_vibration_is_what_the_page_says(seed, count):
    xs = [documented_sample(seed, i) for i in range(count)]
    data = Vibration().sample(seed, 2 * count)
    assert data == struct.pack(f"<{count}h", *xs)
    harmonics = [
        sum(x * sine(order * i + quarter) for i, x in enumerate(xs))
        for order, quarter in [(1, 8), (1, 0), (2, 8), (2, 0)]
    ]
    expected = (count, min(xs), max(xs), sum(xs), sum(x * x for x in xs), *harmonics)
    assert Features.unpack(Vibration().compute(data, 0)) == expected


@given(seeds, st.integers(1, 3000), st.integers(1, 3000))
def test_shares_merge_to_the_whole_at_any_cut(seed, first_samples, second_samples):
    workload, cut = Vibration(), 2 * first_samples
    data = workload.sample(seed, cut + 2 * second_samples)
    shares = workload.compute(data[:cut], 0), workload.compute(data[cut:], cut)
    assert workload.merge(*shares) == workload.compute(data, 0)


def test_workload_vectors():
    for vector in VECTORS["vibration"]:
        offset = vector["offset_bytes"]
        share = Vibration().sample(vector["seed"], offset + vector["size_bytes"])[offset:]
        assert share[:8].hex() == vector["first_bytes"]
        assert Vibration().compute(share, offset).hex() == vector["result"]


def test_a_workload_loads_by_name_module_or_file(tmp_path):
    (tmp_path / "own.py").write_text(OWN)
    own = load_workload(f"{tmp_path}/own.py:Sum")
    assert own.compute(b"\1\2", 0) == b"\3"
    assert workload_id(own) != workload_id(load_workload("vibration"))
    assert isinstance(load_workload("wpmec_bridge.vibration:Vibration"), Vibration)


@pytest.mark.parametrize(
    ("old", "new", "complaint"),
    [
        ("class Sum", "class Total", "defines no Sum"),
        ("class Sum:", "class Sum", "cannot be loaded"),
        ("def merge", "def join", "needs name, granule_bytes"),
        ("range(size_bytes)", "range(3)", "Sum.sample must"),
        ("bytes([sum(data) % 256])", "bytes(65)", "at most 64 bytes"),
        ("first + second", "first", "Sum.merge of two shares"),
    ],
)
def test_a_broken_workload_is_refused_with_its_fault(tmp_path, old, new, complaint):
    (tmp_path / "own.py").write_text(OWN.replace(old, new))
    with pytest.raises(WorkloadError, match=complaint):
        load_workload(f"{tmp_path}/own.py:Sum")


@pytest.mark.parametrize("reference", ["fft", "absent.py:Sum", "absent_module:Sum"])
def test_a_missing_workload_is_named(reference):
    with pytest.raises(WorkloadError, match=reference):
        load_workload(reference)
