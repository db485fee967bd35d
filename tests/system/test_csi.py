import json

import numpy as np
import pytest

from wpmec.arrays import from_pairs, to_pairs
from wpmec.channel.probes import random_probes
from wpmec.errors import InputError, RunError
from wpmec_tools.measure.capture_file import MAX_SAMPLES
from wpmec_tools.measure.power import measure_power
from wpmec_tools.measure.tone import measure_tone

AMPLITUDES = np.array([0.08, 0.03j, -0.02 + 0.04j])
CHANNEL = np.array([4e-3, 1e-3j, -2e-3 + 1e-3j, 3e-3j])


def record(folder, datatype="cf32_le", gain=1.0, cycles=-0.0312, burst=(900, 4996), **fields):
    rng = np.random.default_rng(1)
    samples = 0.2 + 0.01 * (rng.normal(size=(6000, 3)) + 1j * rng.normal(size=(6000, 3)))
    carrier = np.exp(2j * np.pi * cycles * np.arange(*burst))
    samples[slice(*burst)] += gain * np.outer(carrier, AMPLITUDES)
    parts = samples.view(float)
    if datatype == "ci16_le":
        parts = np.clip(np.round(32768 * parts), -32768, 32767)
    parts.astype("<i2" if datatype == "ci16_le" else "<f4").tofile(folder / "a.b.sigmf-data")
    stated = {"datatype": datatype, "sample_rate": 1e6, "num_channels": 3} | fields
    meta = {
        "global": {f"core:{key}": value for key, value in stated.items()},
        "captures": [{"core:sample_start": 0, "core:frequency": 915e6}],
    }
    (path := folder / "a.b.sigmf-meta").write_text(json.dumps(meta))
    return path


def probe(folder, spoil=lambda readings: readings, **keys):
    probes = random_probes(24, 4, np.random.default_rng(2))
    readings = spoil((np.abs(probes.conj() @ CHANNEL) ** 2).tolist())
    data = {"probes": to_pairs(probes), "powers_w": readings} | keys
    (path := folder / "probes.json").write_text(json.dumps(data))
    return path


def test_tone_gives_the_amplitudes_as_received(quick_cli, tmp_path):
    result = quick_cli("csi", "tone", record(tmp_path, "ci16_le"), "--json")
    tone = json.loads(result.stdout)
    assert from_pairs(tone["amplitudes"]) == pytest.approx(AMPLITUDES, abs=1e-3)
    assert tone["frequency_hz"] == pytest.approx(-31_200, abs=2)
    assert tone["snr_db"] == pytest.approx(11.9, abs=0.2)
    assert not result.stderr


def test_tone_warns_of_clipping(quick_cli, tmp_path):
    result = quick_cli("csi", "tone", record(tmp_path, gain=12))
    assert "antenna 1 clips" in result.stderr
    assert "antenna 2" not in result.stderr
    assert "from the centre of 915 MHz" in result.stdout


def test_noise_alone_exits_1(quick_cli, tmp_path):
    result = quick_cli("csi", "tone", record(tmp_path, gain=0), "--json", status=1)
    assert "no burst" in result.stderr
    assert not result.stdout


def test_a_carrier_that_hardly_turns_is_not_told_from_dc(tmp_path):
    with pytest.raises(RunError, match="DC offset"):
        measure_tone(record(tmp_path, gain=0.2, cycles=0.05 / 6000, burst=(0, 6000)))


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"datatype": "ru8"}, "cf32_le or ci16_le"),
        ({"sample_rate": "1 MHz"}, "core:sample_rate"),
        ({"num_channels": 0}, "core:num_channels"),
        ({"num_channels": 7}, "partway through a sample"),
        ({"sha512": "00"}, "does not match"),
        ({"trailing_bytes": 24}, "samples alone"),
        ({"gain": np.nan}, "sample 900 of antenna 1"),
    ],
)
def test_bad_captures_are_refused(tmp_path, fields, reason):
    with pytest.raises(InputError, match=reason):
        measure_tone(record(tmp_path, **fields))


def test_missing_empty_and_huge_samples_are_refused(tmp_path):
    data = (path := record(tmp_path)).with_suffix(".sigmf-data")
    for size in (0, 24 * MAX_SAMPLES):
        with data.open("wb") as stream:
            stream.truncate(size)
        with pytest.raises(InputError, match="the limits are 128 and 5,592,405"):
            measure_tone(path)
    data.unlink()
    with pytest.raises(InputError, match="beside"):
        measure_tone(path)


def test_power_gives_h_despite_lost_failed_and_censored_readings(quick_cli, tmp_path):
    def spoil(readings):
        return [None, 9.91e37, 2**32 - 1, *(w if w > 2e-6 else 0 for w in readings[3:])]

    result = quick_cli("csi", "power", probe(tmp_path, spoil), "--json")
    found = json.loads(result.stdout)
    assert from_pairs(found["downlink"]) == pytest.approx(CHANNEL, abs=1e-8)
    assert found["lost"] == 3
    assert f"{found['censored']} readings of 0" in result.stderr
    assert "reading 3 is taken as lost" in result.stderr
    assert "Gain (dB)" in quick_cli("csi", "power", probe(tmp_path)).stdout


def test_with_no_floor_a_reading_of_zero_is_exact(tmp_path):
    unit = np.eye(4)
    pairs = [unit[i] + turn * unit[j] for i in range(4) for j in range(i) for turn in (1, 1j)]
    probes = np.array([*unit, *pairs])
    keys = {"probes": to_pairs(probes), "powers_w": list(abs(probes[:, 0]) ** 2), "floor_w": 0}
    found = measure_power(probe(tmp_path, **keys))
    assert from_pairs(found["downlink"]) == pytest.approx(unit[0], abs=1e-3)


@pytest.mark.parametrize(
    ("keys", "reason"),
    [
        ({"probes": []}, "'probes' must be a list"),
        ({"probes": [[1, 0]]}, "probe 1 has the weight 1"),
        ({"probes": [[[1, 0]], [[1, 0], [0, 1]]]}, "probe 2 has 2 weights"),
        ({"powers_w": [1]}, "24 readings"),
        ({"powers_w": ["1 mW"] * 24}, "reading 1 is '1 mW'"),
        ({"powers_w": [-30] * 24}, "dBm"),
        ({"floor_w": "low"}, "'floor_w' is 'low'"),
        ({"probes": [[[1, 0], [1, 0]]] * 24}, "probes.json: the probes span only 1"),
    ],
)
def test_bad_probe_files_are_refused(tmp_path, keys, reason):
    with pytest.raises(InputError, match=reason):
        measure_power(probe(tmp_path, **keys))
