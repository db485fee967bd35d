"""The CPU's clock, set through Linux's cpufreq."""

import contextlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Protocol

from wpmec_bridge.agent import AgentError
from wpmec_bridge.messages import MAX_UINT32

_HZ_PER_KHZ = 1000


class Cpu(Protocol):
    def set_hz(self, wanted_hz: int) -> int:
        """Take the slowest clock of at least this, or else the fastest. Returns the one in use."""


@dataclass(frozen=True)
class FixedCpu:
    """A CPU whose clock is left alone."""

    hz: int

    def set_hz(self, wanted_hz: int) -> int:
        return self.hz


@dataclass(frozen=True)
class _Policies:
    """Every group of cores, since the work may run on any."""

    folders: Sequence[Path]

    def set_hz(self, wanted_hz: int) -> int:
        for folder in self.folders:
            steps_khz = _steps_khz(folder, -(-wanted_hz // _HZ_PER_KHZ))
            enough_khz = [khz for khz in steps_khz if khz * _HZ_PER_KHZ >= wanted_hz]
            _write(folder / "scaling_setspeed", str(min(enough_khz, default=max(steps_khz))))
        # The kernel may give less than was asked for, as when the chip is hot.
        used_hz = _HZ_PER_KHZ * min(_numbers(f / "scaling_cur_freq")[0] for f in self.folders)
        if used_hz > MAX_UINT32:
            raise AgentError(
                f"The CPU runs at {used_hz} Hz, more than a report holds. Lower scaling_max_freq."
            )
        return used_hz


@contextlib.contextmanager
def cpufreq(root: Path) -> Iterator[Cpu]:
    """Take over the policies under `root`, and put them back as they were on leaving."""
    folders = sorted(root.glob("policy*"))
    if not folders:
        raise AgentError(
            f"{root}: holds no cpufreq policy. It is usually /sys/devices/system/cpu/cpufreq."
        )
    with contextlib.ExitStack() as stack:
        for folder in folders:
            if "userspace" not in _read(folder / "scaling_available_governors").split():
                raise AgentError(
                    f"{folder}: has no userspace governor. "
                    "Run modprobe cpufreq_userspace, or use a fixed clock."
                )
            governor = _read(folder / "scaling_governor")
            # Under any other governor, the speed is not a setting.
            setting = folder / (
                "scaling_setspeed" if governor == "userspace" else "scaling_governor"
            )
            before = _read(setting)
            _write(folder / "scaling_governor", "userspace")
            stack.callback(_write, setting, before)
        yield _Policies(folders)


def _steps_khz(folder: Path, wanted_khz: int) -> list[int]:
    """A driver with no table takes any clock within the policy's limits."""
    lowest, highest = (_numbers(folder / f"scaling_{end}_freq")[0] for end in ("min", "max"))
    table = folder / "scaling_available_frequencies"
    steps = _numbers(table) if table.exists() else [lowest, wanted_khz, highest]
    return [khz for khz in steps if lowest <= khz <= highest] or [highest]


def _numbers(file: Path) -> list[int]:
    words = _read(file).split()
    if not words or not all(word.isdecimal() for word in words):
        raise AgentError(f"{file}: holds no frequency. Use a fixed clock with this driver.")
    return [int(word) for word in words]


def _read(file: Path) -> str:
    try:
        return file.read_text().strip()
    except OSError as error:
        raise AgentError(
            f"{file}: cannot be read ({error.strerror}). Check that this is cpufreq's folder."
        ) from None


def _write(file: Path, value: str) -> None:
    try:
        file.write_text(value)
    except OSError as error:
        raise AgentError(
            f"{file}: cannot be set to {value} ({error.strerror}). "
            "Run as a user who may write it, or use a fixed clock."
        ) from None
