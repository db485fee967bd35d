import random
from dataclasses import dataclass

import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpmec_bridge.clock import RemoteClock, elapsed_us, wrap

BLOCK_US = 200_000


@dataclass
class Crystal:
    """A node's true clock. By default it wraps ten seconds in."""

    drift_ppm: float
    offset_us: int = 2**32 - 10_000_000
    warming_ppm_per_s: float = 0

    def at(self, local_us):
        mean_ppm = self.drift_ppm + self.warming_ppm_per_s * local_us * 1e-6 / 2
        return wrap(self.offset_us + local_us + round(local_us * mean_ppm * 1e-6))


def follow(crystal, delays_us, blocks, clock=None, first_block=0):
    """Ping in each block and schedule the next. Gives the true errors and their bounds."""
    clock, found = clock or RemoteClock(), []
    for block in range(first_block, first_block + blocks):
        sent_us, (down_us, up_us) = block * BLOCK_US, delays_us()
        clock.observe(sent_us, crystal.at(sent_us + down_us), sent_us + down_us + up_us)
        start_us = sent_us + 2 * BLOCK_US
        for lasting_us in (0, BLOCK_US):
            told_us = clock.to_remote(start_us) + lasting_us
            error_us = abs(elapsed_us(told_us, crystal.at(start_us + lasting_us)))
            found.append((error_us, clock.error_us(start_us, lasting_us)))
    return found


def jitter(seed):
    draw = random.Random(seed).randint
    return lambda: (200 + draw(0, 2000), 200 + draw(0, 2000))


@given(st.integers(0, 2**40), st.integers(-(2**31), 2**31 - 1))
def test_differences_survive_the_wrap(time_us, later_by_us):
    assert elapsed_us(wrap(time_us + later_by_us), wrap(time_us)) == later_by_us


@pytest.mark.parametrize("drift_ppm", [-100, 0, 100])
@pytest.mark.parametrize("seed", range(3))
def test_drift_is_learnt_through_jitter_and_the_bound_always_holds(seed, drift_ppm, caplog):
    clock = RemoteClock()
    found = follow(Crystal(drift_ppm), jitter(seed), 1000, clock)
    assert all(error_us <= bound_us for error_us, bound_us in found)
    assert max(bound_us for _, bound_us in found[400:]) < 600
    assert max(error_us for error_us, _ in found[400:]) < 250
    assert clock.drift_ppm == pytest.approx(drift_ppm, abs=15)
    assert not caplog.records


def test_slots_a_guard_of_the_two_errors_apart_never_overlap():
    crystals = Crystal(100), Crystal(-100, offset_us=2**32 - 3_000_000)
    clocks, delays_us, slot_end_us = (RemoteClock(), RemoteClock()), jitter(7), 150_000
    for block in range(1000):
        for crystal, clock in zip(crystals, clocks, strict=True):
            follow(crystal, delays_us, 1, clock, block)
        start_us = (block + 2) * BLOCK_US
        guard_us = sum(clock.error_us(start_us, BLOCK_US) for clock in clocks)
        late_us = [
            elapsed_us(clock.to_remote(start_us) + slot_end_us, crystal.at(start_us + slot_end_us))
            for crystal, clock in zip(crystals, clocks, strict=True)
        ]
        assert abs(late_us[0] - late_us[1]) <= guard_us


@pytest.mark.parametrize("delays_us", [(0, 5000), (5000, 0), (0, 0)])
def test_the_bound_holds_on_a_lopsided_link(delays_us):
    found = follow(Crystal(100), lambda: delays_us, 500)
    assert all(error_us <= bound_us for error_us, bound_us in found)


def test_an_even_link_and_a_true_clock_leave_only_rounding():
    assert max(error_us for error_us, _ in follow(Crystal(0), lambda: (1000, 1000), 500)) <= 1


def test_the_bound_widens_through_ten_silent_minutes_and_still_holds():
    crystal, clock = Crystal(100), RemoteClock()
    *_, (_, bound_us) = follow(crystal, jitter(1), 300, clock)
    later_us = 660_000_000
    error_us = abs(elapsed_us(clock.to_remote(later_us), crystal.at(later_us)))
    assert max(error_us, bound_us) < clock.error_us(later_us) < 100e-6 * 600e6 / 4


def test_a_warming_crystal_is_followed_past_two_wraps_in_bounded_memory(caplog):
    crystal, clock = Crystal(-50, warming_ppm_per_s=0.02), RemoteClock()
    found = follow(crystal, jitter(2), 22_000, clock)
    assert all(error_us <= bound_us for error_us, bound_us in found)
    assert clock.drift_ppm == pytest.approx(38, abs=15)
    assert sum(len(fit.corners) for fit in clock._fits) < 50
    assert not caplog.records


@pytest.mark.parametrize("after", [Crystal(100, offset_us=12345), Crystal(5000)], ids=str)
def test_a_clock_that_jumps_or_races_is_learnt_again_with_a_warning(after, caplog):
    clock = RemoteClock()
    follow(Crystal(100), jitter(3), 50, clock)
    found = follow(after, jitter(4), 100, clock, first_block=50)
    assert all(error_us <= bound_us < 2000 for error_us, bound_us in found[100:])
    assert "jumped or changed pace" in caplog.text


def test_a_pong_from_the_future_teaches_nothing(caplog):
    clock = RemoteClock()
    clock.observe(0, 500, 1000)
    clock.observe(9000, 777_777, 2000)
    assert clock.to_remote(3000) == 3000
    assert "token" in caplog.text
