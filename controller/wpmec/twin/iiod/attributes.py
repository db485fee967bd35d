"""The kinds of attribute that a simulated device has. A refusal is an `OSError` with an errno."""

import errno
import math
import os
from collections.abc import Callable, Sequence


def refusal(code: int) -> OSError:
    return OSError(code, os.strerror(code))


class Attribute:
    """Read-only, with a fixed text or one that is worked out on each read."""

    def __init__(self, text: str | Callable[[], str] = "") -> None:
        self._text = text
        self.after_write: list[Callable[[], None]] = []

    def read(self) -> str:
        return self._text if isinstance(self._text, str) else self._text()

    def write(self, text: str) -> None:
        self._take(text)
        for action in self.after_write:
            action()

    def _take(self, text: str) -> None:
        raise refusal(errno.EACCES)


class Text(Attribute):
    """Takes anything, or one of `choices` if there are any."""

    def __init__(self, text: str, *choices: str) -> None:
        super().__init__(text)
        self.choices = choices

    def _take(self, text: str) -> None:
        if self.choices and text not in self.choices:
            raise refusal(errno.EINVAL)
        self._text = text


class Number(Attribute):
    """Refuses what is out of range, but moves what is between steps onto one without a word."""

    def __init__(
        self,
        value: float,
        limits: Callable[[], tuple[float, float]],
        step: float = 1,
        form: str = "{:.0f}",
        writable: Callable[[], bool] = lambda: True,
    ) -> None:
        super().__init__(lambda: form.format(self.value))
        self.value = round(value / step) * step
        self.limits = limits
        self._step = step
        self._writable = writable

    def offer(self, form: str = "[{:.0f} 1 {:.0f}]") -> Attribute:
        """The `_available` attribute that goes with this one."""
        return Attribute(lambda: form.format(*self.limits()))

    def _take(self, text: str) -> None:
        if not self._writable():
            raise refusal(errno.EOPNOTSUPP)
        try:
            value = float(text.removesuffix("dB"))
        except ValueError:
            value = math.nan
        low, high = self.limits()
        if not low <= value <= high:
            raise refusal(errno.EINVAL)
        self.value = round(value / self._step) * self._step


# Switches, and the value that each must have for something to work.
Needs = Sequence[tuple[Text, str]]


def met(needs: Needs) -> bool:
    return all(switch.read() == value for switch, value in needs)


class Latched(Attribute):
    """Writes go to `inner`, but reads show them only once `needs` are met."""

    def __init__(self, inner: Attribute, needs: Needs) -> None:
        super().__init__(inner.read())
        self._inner = inner
        self._needs = needs
        for attribute in (inner, *(switch for switch, _ in needs)):
            attribute.after_write.append(self._follow)

    def _follow(self) -> None:
        if met(self._needs):
            self._text = self._inner.read()

    def _take(self, text: str) -> None:
        self._inner.write(text)


class Registers(Attribute):
    """`direct_reg_access`: "ADDRESS" selects a register to read, and "ADDRESS VALUE" writes it."""

    def __init__(self, peek: Callable[[int], int], poke: Callable[[int, int], None]) -> None:
        super().__init__(lambda: f"0x{peek(self._address):X}")
        self._address = 0
        self._poke = poke

    def _take(self, text: str) -> None:
        try:
            address, *values = (int(word, 0) for word in text.split())
        except ValueError:
            raise refusal(errno.EINVAL) from None
        self._address = address
        if values:
            self._poke(address, values[0])


def plain_registers() -> Registers:
    """A chip's registers, which remember what is written and do nothing."""
    memory = bytearray(0x400)
    return Registers(
        lambda address: memory[address % len(memory)],
        lambda address, value: memory.__setitem__(address % len(memory), value & 0xFF),
    )
