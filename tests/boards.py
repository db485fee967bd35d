"""Simulated boards on loopback, for the tests that go through libiio."""

import contextlib
import os
from dataclasses import dataclass

import numpy as np
import pytest

from wpmec.beams.waveform import synthesise
from wpmec.bench.loader import load_bench
from wpmec.errors import RunError
from wpmec.radio.adi import AdiRadio, Tuning
from wpmec.radio.adi.library import load_pyadi
from wpmec.radio.boards import BOARDS
from wpmec.twin.air import Air, Tone
from wpmec.twin.front_end import FrontEnd
from wpmec.twin.iiod import Daemon, serve_board
from wpmec.twin.timeline import PacedTimeline
from wpmec_bridge.clock import WallClock

TUNING = Tuning(carrier_hz=915e6, sample_rate_hz=4e6, rx_gain_db=20.0)
# One board for each family of chip.
FAMILIES = ["fmcomms5-4x4", "adrv9009-zu11eg-4x4", "adrv9002-2x2"]
FOREVER_US = 10**9


def skip_for_want_of(reason):
    """In CI nothing may be skipped."""
    (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)


def pyadi():
    try:
        return load_pyadi()
    except RunError as error:
        return skip_for_want_of(str(error))


@dataclass
class Room:
    """The lab without nodes, so that only what a test sends is on the air."""

    air: Air
    front_end: FrontEnd
    timeline: PacedTimeline

    @classmethod
    def of(cls, antennas):
        bench = load_bench("sim-demo", {"radio.antennas": antennas})
        timeline = PacedTimeline(WallClock())
        air = Air(bench, 1, timeline)
        return cls(air, FrontEnd(bench, 1, air, 12), timeline)

    def start_tone(self, frequency_hz, level=0.3):
        """Replace any earlier tone from now on. Returns what each ADC should see of this one."""
        antennas = len(self.front_end.rx_gains)
        seen = level * np.exp(1j * np.arange(antennas)) * (1 - 0.1 * np.arange(antennas))
        with self.timeline.present():
            now_us, tones = self.timeline.now_us(), self.air.tones
            if tones:
                last = tones.pop()
                tones.append(Tone(last.amplitudes, last.frequency_hz, last.start_us, now_us))
            amplitudes = seen / self.front_end.rx_gains
            tones.append(Tone(amplitudes, frequency_hz, now_us, now_us + FOREVER_US))
        return seen

    def radiated_j(self):
        with self.timeline.present():
            return self.air.radiated_j


@dataclass
class Rig:
    """A board's daemon in a room. What it opens is closed before the daemon stops."""

    key: str
    room: Room
    daemon: Daemon
    stack: contextlib.ExitStack

    @property
    def board(self):
        return BOARDS[self.key]

    def open(self, tuning=TUNING):
        radio = AdiRadio(self.daemon.uri, self.board, tuning)
        self.stack.callback(radio.close)
        return radio

    def open_pyadi(self):
        device = getattr(pyadi(), self.board.pyadi_class)(uri=self.daemon.uri)
        self.stack.callback(device.tx_destroy_buffer)
        self.stack.callback(device.rx_destroy_buffer)
        return device

    def waveform(self, rank=1):
        covariance = random_covariance(self.board.antennas, rank)
        return synthesise(covariance, self.room.front_end.tx_gains, self.board.dac)

    def radiating(self):
        radio, waveform = self.open(), self.waveform()
        radio.load(waveform.samples)
        radio.radiate(waveform.gains_db)
        assert self.daemon.radiated_w == pytest.approx(10, rel=0.01)
        return radio


@contextlib.contextmanager
def rig_for(key, tuning=TUNING):
    pyadi()
    room = Room.of(BOARDS[key].antennas)
    with (
        serve_board(key, room.front_end, room.timeline, tuning=tuning) as daemon,
        contextlib.ExitStack() as stack,
    ):
        yield Rig(key, room, daemon, stack)


def random_covariance(antennas, rank, power_w=10.0):
    random = np.random.default_rng([antennas, rank])
    beams = random.standard_normal((antennas, 2 * rank)).view(complex)
    covariance = beams @ beams.conj().T
    return covariance * power_w / np.trace(covariance).real


def relative_error(found, wanted):
    return np.linalg.norm(found - wanted) / np.linalg.norm(wanted)


def heard(samples, frequency_hz, rate_hz=TUNING.sample_rate_hz):
    """Each antenna's complex amplitude at one frequency."""
    samples = np.atleast_2d(samples)
    turns = frequency_hz / rate_hz * np.arange(samples.shape[1])
    return np.mean(samples * np.exp(-2j * np.pi * turns), axis=1)
