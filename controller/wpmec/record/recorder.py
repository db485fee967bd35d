"""All that a run keeps of itself: its totals and, if it has a folder, its files."""

import contextlib
import logging
from pathlib import Path
from typing import Any

from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.calibration.file import Calibration, load_calibration
from wpmec.calibration.rx import RxLevels
from wpmec.calibration.tx_power import TxPower
from wpmec.errors import InputError, Stopped
from wpmec.radio import Radio
from wpmec.record.calibrations import keep_calibration
from wpmec.record.captures import CaptureWriter
from wpmec.record.events import Block, Ended, Start, Stop
from wpmec.record.summary import Tally
from wpmec.record.writer import Writer, timestamp

log = logging.getLogger(__name__)


class Recorder:
    """Leaving its `with` block records how the run ended."""

    def __init__(self, folder: Path | None, keep_captures: bool) -> None:
        if keep_captures and folder is None:
            raise InputError("Captures are kept in the run's folder. Give one as `out`.")
        self._folder = folder
        self._keep_captures = keep_captures
        self._writer: Writer | None = None
        self._captures: CaptureWriter | None = None
        self._tally: Tally | None = None
        self._status = "running"
        self._reason: str | None = None

    def __enter__(self) -> None:
        self._writer = Writer(self._folder) if self._folder else None

    def tapped(self, radio: Radio, bench: Bench, simulated: bool) -> Radio:
        """The radio to sound with, so that its captures are kept if that was asked for."""
        if not (self._keep_captures and self._folder):
            return radio
        self._captures = CaptureWriter(self._folder, bench, radio, simulated)
        log.info("Captures take %s a block.", show(self._captures.block_bytes, "B"))
        return self._captures.tap

    def start(self, start: Start, bench: Bench) -> None:
        self._tally = Tally(start)
        if self._writer:
            self._writer.write(start)
        files = bench.calibration
        for name, kind in ((files.tx_power, TxPower), (files.rx, RxLevels)):
            if name:
                self.keep(load_calibration(Path(name), kind), 1)

    def keep(self, calibration: Calibration[Any], first_block: int) -> None:
        if self._folder:
            keep_calibration(self._folder, calibration, first_block)

    def begin_block(self) -> None:
        """What was captured until now is not this block's, even if it takes no capture itself."""
        if self._captures:
            self._captures.tap.codes = None

    def add(self, block: Block) -> None:
        assert self._tally is not None, "a record starts before its first block"
        if self._writer:
            self._writer.write(block)
        self._tally.add(block)
        if self._captures:
            self._captures.write(block.number)

    def summary(self) -> dict[str, Any]:
        if self._tally is None:
            raise InputError("An experiment has no summary until its `with` block has begun.")
        return {"status": self._status, "reason": self._reason, **self._tally.figures()}

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        status: Ended = "completed" if error is None else "interrupted"
        if isinstance(error, Exception):
            status, self._reason = "failed", str(error) or repr(error)
        elif isinstance(error, Stopped):
            self._reason = str(error)
        self._status = status
        if self._writer:
            with contextlib.closing(self._writer) as writer:
                if writer.started:
                    writer.write(Stop(time=timestamp(), status=status, reason=self._reason))
