import pytest
from hypothesis import given
from hypothesis import strategies as st

from benches import demo
from wpmec import InputError, load_bench
from wpmec.bench import units
from wpmec.bench.resolved import resolved_yaml
from wpmec.bench.templates import template_names, template_path

TEXT = template_path("sim-demo").read_text()


def load_text(tmp_path, text, encoding="utf-8"):
    (tmp_path / "bench.yaml").write_bytes(text.encode(encoding))
    return load_bench(tmp_path / "bench.yaml")


@pytest.mark.parametrize(
    ("quantity", "typed", "value"),
    [
        (units.FREQUENCY, "915 MHz", 915e6),
        (units.FREQUENCY, "2.4ghz", 2.4e9),
        (units.POWER, "-10 dBm", 1e-4),
        (units.POWER, "\u221260 DBM", 1e-9),
        (units.TIME, "0,2 s", 0.2),
        (units.TIME, "500 \u00b5s", 5e-4),
        (units.FRACTION, "30%", 0.3),
        (units.DATA, "2 kB", 16000),
    ],
)
def test_units_as_people_type_them(quantity, typed, value):
    assert quantity.parse(typed) == value


@pytest.mark.parametrize(
    ("quantity", "typed", "mend"),
    [
        (units.POWER, "5 MW", "'MW' is not 'mW'"),
        (units.POWER, "5", "needs a unit"),
        (units.POWER, "1e999 dBm", "too large"),
        (units.POWER, "nan W", "not understood"),
        (units.TIME, "1,500 ms", "could be 1500 or 1.500"),
        (units.DATA, "2 kb", "'kb' is not 'kB'"),
    ],
)
def test_a_doubtful_value_is_never_guessed(quantity, typed, mend):
    with pytest.raises(ValueError, match=mend):
        quantity.parse(typed)


@given(st.sampled_from([units.POWER, units.LENGTH, units.DECIBELS]), st.floats(-1e15, 1e15))
def test_a_written_value_reads_back_exactly(quantity, value):
    assert quantity.parse(quantity.write(value)) == value


@pytest.mark.parametrize("name", template_names())
def test_every_template_loads_and_resolves_to_itself(tmp_path, name):
    bench = load_bench(template_path(name))
    assert load_text(tmp_path, resolved_yaml(bench)) == bench


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_bench_reads_alike_however_it_was_saved(tmp_path, encoding):
    text = TEXT.replace("total_power", "Total Power").replace("0.5 ms", "500,0 \u00b5s")
    assert load_text(tmp_path, text.replace("\n", "\r\n"), encoding) == demo()


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("  guard:", "  gaurd:", "is not a known key. Did you mean 'guard'?"),
        ("  guard: 2 ms", "  reload: 2 ms", "'reload' repeats the key on line"),
        ("block: 200 ms", "block: 200", "needs a unit, as in 200 ms"),
        ("block: 200 ms", "block: 70 ms", "leaves no time to offload"),
        ("antennas: 4", "antennas: four", "must be a whole number"),
        ("efficiency: 30 %", "efficiency: 30", "must be at most 1"),
        ("name: fan", "name: pump", "'pump' is taken"),
        ("scheme: joint", "scheme: join", "Did you mean 'joint'?"),
        ("board: simulated", "board: pluto", "Did you mean 'pluto-"),
        ("offload: 916.25 MHz", "offload: 2.4 GHz", "outside the band"),
        ("workload: vibration", "workload: none.py:Mine", "cannot be loaded"),
        ("version: 1", "version: 2", "Upgrade wpmec"),
        ("  exponent: 3", "\texponent: 3", "Indent with spaces"),
    ],
)
def test_a_fault_is_named_with_its_line_and_its_mend(tmp_path, old, new, message):
    line = TEXT[: TEXT.index(old)].count("\n") + 1
    with pytest.raises(InputError) as refusal:
        load_text(tmp_path, TEXT.replace(old, new))
    assert f"bench.yaml, line {line}: " in str(refusal.value)
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    ("name", "changes", "message"),
    [
        ("pluto-2x2", {"radio.antennas": 4}, "must be 2"),
        ("pluto-2x2", {"limits.eirp": None}, "a real radio needs it"),
        ("pluto-2x2", {"radio.uri": "ip:"}, "never searches"),
        ("pluto-2x2", {"radio.amplifier_gain": "20 dB"}, "compression_point: is missing"),
        ("pluto-1x1", {"carriers.energy": "5 GHz", "carriers.offload": None}, "to 3.8 GHz"),
        ("adrv9009-2x2", {"carriers.offload": "917 MHz"}, "has one LO"),
    ],
)
def test_a_bench_must_suit_its_board(name, changes, message):
    with pytest.raises(InputError, match=message):
        load_bench(template_path(name), changes)


def test_a_hardware_template_is_never_run_by_name():
    with pytest.raises(InputError, match="wpmec init pluto-1x1"):
        load_bench("pluto-1x1")


def test_overrides_reach_nodes_by_name_or_all_at_once():
    bench = demo({"nodes.*.store": "1 mJ", "nodes.fan.distance": "2 m", "nodes.pump.name": "007"})
    assert {node.store_j for node in bench.nodes} == {1e-3}
    assert [(node.name, node.distance_m) for node in bench.nodes[:2]] == [("007", 4), ("fan", 2)]
    with pytest.raises(InputError, match=r"--set timing\.blok=1 s.*Did you mean 'block'"):
        demo({"timing.blok": "1 s"})


def test_a_file_that_unfolds_without_end_is_refused(tmp_path):
    with pytest.raises(InputError, match="nests deeper"):
        load_text(tmp_path, "version: 1\nnodes: &loop [*loop]\n")
