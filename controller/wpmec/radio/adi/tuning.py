"""Setting a board's carrier, rate, filters and receive gain, once."""

import math
from dataclasses import dataclass
from typing import Any

from wpmec.errors import InputError, RunError
from wpmec.radio.adi.attributes import Span, find, find_switches
from wpmec.radio.adi.connection import Connection
from wpmec.radio.adi.multichip import align_sample_clocks
from wpmec.radio.boards import Board
from wpmec.radio.chips import PATHS

# A synthesiser lands on its own grid, a few hertz from what was asked.
_LO_TOLERANCE_HZ = 20
_RATE_TOLERANCE_HZ = 4
# What pyadi-iio appends to a property's name, for each chip.
_CHIP_SUFFIXES = ("", "_chip_b")


@dataclass(frozen=True)
class Tuning:
    """Both LOs sit at `carrier_hz`. A second carrier is heard inside the sampled band."""

    carrier_hz: float
    sample_rate_hz: float
    rx_gain_db: float

    def __post_init__(self) -> None:
        positive = 0 < self.carrier_hz < math.inf and 0 < self.sample_rate_hz < math.inf
        if not positive or not math.isfinite(self.rx_gain_db):
            raise InputError(f"{self} needs a positive carrier and rate, and a finite gain.")


class Tuner:
    """Tunes through `device`, pyadi-iio's object, and reads every setting back."""

    def __init__(self, connection: Connection, device: Any, board: Board, tuning: Tuning) -> None:
        self._connection = connection
        self._device = device
        self._board = board
        self._tuning = tuning
        self._chips = [connection.context.find_device(name) for name in board.chip_devices]
        self._where = f"the {board.title} at {connection.uri}"

    def check(self) -> None:
        """Refuse a carrier or a rate that the board cannot take. Changes nothing."""
        board, tuning = self._board, self._tuning
        for chip in self._chips:
            for channel in board.chip.los.values():
                offered = self._offered(chip, channel, True, "frequency")
                low_hz, high_hz = (offered.low, offered.high) if offered else board.lo_range_hz
                self._require_within("carrier", tuning.carrier_hz, low_hz, high_hz, "MHz")
        # The rates on offer are only those of the filter now loaded, which pyadi-iio replaces.
        if board.sample_rate_range_hz:
            low_hz, high_hz = board.sample_rate_range_hz
            self._require_within("sample rate", tuning.sample_rate_hz, low_hz, high_hz, "MS/s")
        elif not self._at_rate(rate_hz := self._stream_rate_hz()):
            raise InputError(
                f"The profile on {self._where} samples at {rate_hz / 1e6:.9g} MS/s, not "
                f"{tuning.sample_rate_hz / 1e6:.9g}. Set radio.sample_rate to that, or load "
                "another profile on the board."
            )

    def tune(self) -> bool:
        """Whether an LO or the rate had to change, which gives the chains new phases."""
        for chip in self._chips:
            for switch in self._board.chip.receive:
                for attribute in find_switches(self._connection, chip, switch):
                    attribute.ensure(switch.value)
        retuned = self._set_rate()
        for chip, suffix in zip(self._chips, _CHIP_SUFFIXES, strict=False):
            self._set_bandwidths(chip, suffix)
            for name in self._board.chip.los:
                retuned |= self._set(name + suffix, self._tuning.carrier_hz, _LO_TOLERANCE_HZ)
            # Last, as the gain's range depends on the carrier.
            self._set_rx_gain(chip)
        if self._board.needs_multichip_sync:
            align_sample_clocks(self._connection, *self._chips)
        return retuned

    def rx_bandwidth_hz(self) -> float:
        """The width of the band that every receiver passes, centred on the carrier."""
        filters = [
            each
            for chip in self._chips
            for each in find(self._connection, chip, PATHS, False, "rf_bandwidth")
        ]
        return min([self._tuning.sample_rate_hz, *(float(each.read()) for each in filters)])

    def _set_rate(self) -> bool:
        rate_hz = round(self._tuning.sample_rate_hz)
        changed = bool(self._board.sample_rate_range_hz) and not self._chips_at_rate()
        if changed:
            with self._connection.trying(f"sample at {rate_hz} S/s"):
                self._device.sample_rate = rate_hz
            if not self._chips_at_rate():
                raise self._not_taken("sample rate", rate_hz)
        # Another program may have left a Pluto's FPGA decimating by eight.
        if not self._at_rate(self._stream_rate_hz()):
            with self._connection.trying("stop decimating"):
                self._stream_rate().value = str(rate_hz)
            if not self._at_rate(self._stream_rate_hz()):
                raise self._not_taken("stream's sample rate", rate_hz)
        return changed

    def _set_bandwidths(self, chip: Any, suffix: str) -> None:
        for name, output in self._board.chip.bandwidths.items():
            bandwidth_hz = self._tuning.sample_rate_hz
            # The widest filter still passes the flat part of the band at the highest rate.
            if offered := self._offered(chip, PATHS[0], output, "rf_bandwidth"):
                bandwidth_hz = min(bandwidth_hz, offered.high)
            self._set(name + suffix, bandwidth_hz, _RATE_TOLERANCE_HZ)

    def _set_rx_gain(self, chip: Any) -> None:
        gain_db, (low_db, high_db) = self._tuning.rx_gain_db, self._board.rx_gain_range_db
        span = self._offered(chip, PATHS[0], False, "hardwaregain")
        span = span or Span(low_db, self._board.chip.rx_gain_step_db, high_db)
        if not span.low <= gain_db <= span.high or (gain_db - span.low) % span.step:
            raise InputError(
                f"A receive gain of {gain_db:g} dB is not one that {self._where} has at this "
                f"carrier. Choose from {span.low:g} to {span.high:g} dB, in steps of {span.step:g}."
            )
        for gain in find(self._connection, chip, PATHS, False, "hardwaregain"):
            gain.ensure(gain_db)

    def _set(self, name: str, value_hz: float, tolerance_hz: float) -> bool:
        """Whether the property had to change. Reading it first also catches a misspelt name."""
        with self._connection.trying(f"set {name} to {value_hz:.0f} Hz"):
            if abs(getattr(self._device, name) - value_hz) <= tolerance_hz:
                return False
            setattr(self._device, name, round(value_hz))
            if abs(getattr(self._device, name) - value_hz) > tolerance_hz:
                raise self._not_taken(name, value_hz)
        return True

    def _offered(self, chip: Any, channel: str, output: bool, name: str) -> Span | None:
        found = find(self._connection, chip, [channel], output, f"{name}_available")
        return found[0].span() if found else None

    def _chips_at_rate(self) -> bool:
        return all(
            self._at_rate(float(rate.read()))
            for chip in self._chips
            for rate in find(self._connection, chip, PATHS[:1], False, "sampling_frequency")
        )

    def _stream_rate(self) -> Any:
        stream = self._connection.context.find_device(self._board.rx_device)
        channel = next(channel for channel in stream.channels if channel.scan_element)
        return channel.attrs["sampling_frequency"]

    def _stream_rate_hz(self) -> float:
        with self._connection.trying("read its sample rate"):
            return float(self._stream_rate().value)

    def _at_rate(self, rate_hz: float) -> bool:
        return abs(rate_hz - self._tuning.sample_rate_hz) <= _RATE_TOLERANCE_HZ

    def _require_within(self, what: str, value: float, low: float, high: float, unit: str) -> None:
        if not low <= value <= high:
            raise InputError(
                f"A {what} of {value / 1e6:g} {unit} is beyond {self._where}. "
                f"Choose from {low / 1e6:g} to {high / 1e6:g} {unit}."
            )

    def _not_taken(self, what: str, value_hz: float) -> RunError:
        return RunError(
            f"The {what} of {self._where} did not change to {value_hz:.0f} Hz. "
            "End any other program that uses it, or reboot it."
        )
