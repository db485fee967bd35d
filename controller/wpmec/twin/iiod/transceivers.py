"""The three families of chip: their control devices, and the state that each antenna sees."""

from collections.abc import Callable
from dataclasses import dataclass

from wpmec.radio.adi import Tuning
from wpmec.twin.iiod.attributes import Attribute, Latched, Needs, Number, Text, plain_registers
from wpmec.twin.iiod.tree import Channel, Device

_DECIBELS = "{:.6f} dB"
_BOOT_GAIN_DB = -10.0


@dataclass(frozen=True)
class Path:
    """What one antenna's converters are set to. Paths may share attributes."""

    tx_gain: Number
    rx_gain: Number
    tx_lo: Number
    rx_lo: Number
    rate: Number
    rx_bandwidth: Number
    tx_needs: Needs
    rx_needs: Needs


@dataclass(frozen=True)
class Limits:
    """What differs between boards that carry the same chip."""

    paths: int
    lo_hz: tuple[float, float]
    max_rate_hz: float


def ad936x(name: str, limits: Limits, boot: Tuning) -> tuple[Device, list[Path]]:
    mode, fir = Text("fdd", "sleep", "wait", "alert", "fdd"), _flag("1")
    # Only the FIR filter can decimate enough for the lowest rates.
    rate = Number(
        boot.sample_rate_hz,
        lambda: (520_833 if fir.read() == "1" else 2_083_333, limits.max_rate_hz),
    )
    rx_lo, tx_lo = (Number(boot.carrier_hz, lambda: limits.lo_hz, step=4.77) for _ in range(2))
    rx_down, tx_down = _flag("0"), _flag("0")
    rx_band, tx_band = Number(18e6, lambda: (2e5, 56e6)), Number(18e6, lambda: (2e5, 40e6))
    channels = [
        Channel("altvoltage0", True, _offered(frequency=rx_lo) | {"powerdown": rx_down}, "RX_LO"),
        Channel("altvoltage1", True, _offered(frequency=tx_lo) | {"powerdown": tx_down}, "TX_LO"),
        Channel("out", False, {"voltage_filter_fir_en": fir}),
    ]

    def rx_gain_table_db() -> tuple[float, float]:
        return (-1, 73) if rx_lo.value <= 1.3e9 else (-3, 71) if rx_lo.value <= 4e9 else (-10, 62)

    paths = []
    for index in range(limits.paths):
        control = Text("slow_attack", "manual", "fast_attack", "slow_attack", "hybrid")
        rx_gain = Number(boot.rx_gain_db, rx_gain_table_db, 1, _DECIBELS, _is(control, "manual"))
        tx_gain = Number(_BOOT_GAIN_DB, lambda: (-89.75, 0), 0.25, _DECIBELS)
        receive = _offered(hardwaregain=rx_gain, rf_bandwidth=rx_band, sampling_frequency=rate)
        send = _offered(rf_bandwidth=tx_band, sampling_frequency=rate)
        send["hardwaregain"] = tx_gain
        send["hardwaregain_available"] = tx_gain.offer("[{:.6f} 0.250000 {:.6f}]")
        channels += _both_sides(index, receive | _listed(gain_control_mode=control), send)
        tx_needs, rx_needs = [(mode, "fdd"), (tx_down, "0")], [(mode, "fdd"), (rx_down, "0")]
        paths.append(Path(tx_gain, rx_gain, tx_lo, rx_lo, rate, rx_band, tx_needs, rx_needs))

    def clocks() -> str:
        multiples = {"BBPLL": 256, "DAC": 32, "T2": 16, "T1": 8, "TF": 4, "TXSAMP": 1}
        return " ".join(f"{clock}:{rate.value * each:.0f}" for clock, each in multiples.items())

    attributes = _listed(ensm_mode=mode) | {
        "filter_fir_config": Text(""),
        "multichip_sync": Text("0", *"012345"),
        "tx_path_rates": Attribute(clocks),
    }
    debug = {"direct_reg_access": plain_registers()}
    return Device(name, channels, attributes, debug), paths


def adrv9009(name: str, limits: Limits, boot: Tuning) -> tuple[Device, list[Path]]:
    mode = Text("radio_on", "radio_on", "radio_off")
    lo = Number(boot.carrier_hz, lambda: limits.lo_hz)
    rate, band = _profile(limits, boot)
    channels = [Channel("altvoltage0", True, {"frequency": lo}, "TRX_LO")]
    paths = []
    for index in range(limits.paths):
        control = Text("slow_attack", "manual", "slow_attack")
        rx_gain = Number(boot.rx_gain_db, lambda: (0, 30), 0.5, _DECIBELS, _is(control, "manual"))
        tx_gain = Number(_BOOT_GAIN_DB, lambda: (-41.95, 0), 0.05, _DECIBELS)
        rx_down, tx_down = _flag("0"), _flag("0")
        running = (mode, "radio_on")
        tx_needs, rx_needs = [running, (tx_down, "0")], [running, (rx_down, "0")]
        shared = {"sampling_frequency": rate, "rf_bandwidth": band}
        receive = _listed(gain_control_mode=control) | shared
        channels += _both_sides(
            index,
            receive | {"hardwaregain": rx_gain, "powerdown": rx_down},
            {**shared, "hardwaregain": Latched(tx_gain, tx_needs), "powerdown": tx_down},
        )
        paths.append(Path(tx_gain, rx_gain, lo, lo, rate, band, tx_needs, rx_needs))
    return Device(name, channels, _listed(ensm_mode=mode)), paths


def adrv9002(name: str, limits: Limits, boot: Tuning) -> tuple[Device, list[Path]]:
    rate, band = _profile(limits, boot)
    channels, paths = [], []
    for index in range(limits.paths):
        rx_lo, tx_lo = (Number(boot.carrier_hz, lambda: limits.lo_hz) for _ in range(2))
        rx_mode, tx_mode = (Text("rf_enabled", "calibrated", "primed", "rf_enabled") for _ in "rt")
        rx_control = Text("automatic", "spi", "pin", "automatic")
        tx_control = Text("spi", "bypass", "spi", "pin")
        rx_gain = Number(boot.rx_gain_db, lambda: (0, 34), 0.5, _DECIBELS, _is(rx_control, "spi"))
        tx_gain = Number(
            _BOOT_GAIN_DB, lambda: (-41.95, 0), 0.05, _DECIBELS, _is(tx_control, "spi")
        )
        receive = _listed(
            ensm_mode=rx_mode,
            gain_control_mode=rx_control,
            digital_gain_control_mode=Text("spi", "automatic", "spi"),
            port_en_mode=Text("spi", "spi", "pin"),
        )
        send = _listed(
            ensm_mode=tx_mode, atten_control_mode=tx_control, port_en_mode=Text("spi", "spi", "pin")
        )
        shared = {"sampling_frequency": rate, "rf_bandwidth": band}
        tx_needs, rx_needs = [(tx_mode, "rf_enabled")], [(rx_mode, "rf_enabled")]
        channels += [
            Channel(f"altvoltage{index}", True, {"frequency": rx_lo}, f"RX{index + 1}_LO"),
            Channel(f"altvoltage{index + 2}", True, {"frequency": tx_lo}, f"TX{index + 1}_LO"),
            *_both_sides(
                index,
                receive | shared | {"hardwaregain": rx_gain},
                send | shared | {"hardwaregain": Latched(tx_gain, tx_needs)},
            ),
        ]
        paths.append(Path(tx_gain, rx_gain, tx_lo, rx_lo, rate, band, tx_needs, rx_needs))
    return Device(name, channels), paths


def _profile(limits: Limits, boot: Tuning) -> tuple[Number, Number]:
    """A rate and a bandwidth that cannot be written, as if a profile for them were loaded."""
    rate, band = (
        Number(boot.sample_rate_hz, lambda: (1, limits.max_rate_hz), writable=lambda: False)
        for _ in range(2)
    )
    return rate, band


def _flag(value: str) -> Text:
    return Text(value, "0", "1")


def _is(switch: Text, value: str) -> Callable[[], bool]:
    return lambda: switch.read() == value


def _offered(**numbers: Number) -> dict[str, Attribute]:
    return {**numbers, **{f"{name}_available": each.offer() for name, each in numbers.items()}}


def _listed(**texts: Text) -> dict[str, Attribute]:
    lists = {f"{name}_available": Attribute(" ".join(each.choices)) for name, each in texts.items()}
    return {**texts, **lists}


def _both_sides(
    index: int, receive: dict[str, Attribute], send: dict[str, Attribute]
) -> list[Channel]:
    return [Channel(f"voltage{index}", False, receive), Channel(f"voltage{index}", True, send)]
