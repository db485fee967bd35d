"""Keeps a run's reciprocity calibration true: measures it first, and again when it goes stale."""

import logging
import math
from collections.abc import Callable
from dataclasses import replace
from enum import Enum, auto

from wpmec.calibration.chains import Chains
from wpmec.calibration.file import Calibration
from wpmec.calibration.reciprocity import QUICK, Reciprocity, load_reciprocity, needs_reciprocity
from wpmec.channel.reciprocity import beam_loss
from wpmec.errors import InputError
from wpmec.loop.calibrating.calibrator import Calibrator, UnmeasuredError
from wpmec.loop.calibrating.drift import DriftWatch
from wpmec.loop.controller import Controller
from wpmec.loop.rig import AccessPoint
from wpmec.record.events import Block

log = logging.getLogger(__name__)

# A calibration holds while its beams lose less than this share of their gain.
_MOST_LOSS = 0.02
# After this many pauses on end that mended nothing, the cause lies elsewhere.
_MOST_VAIN = 3


class _Verdict(Enum):
    HOLDS = auto()
    MENDED = auto()
    FAILED = auto()


class SelfCalibration:
    """Starts the controller, and again after a pause.

    `keep` is given each calibration that is used, and its first block.
    """

    def __init__(
        self,
        point: AccessPoint,
        controller: Controller,
        calibrator: Calibrator,
        keep: Callable[[Calibration[Reciprocity], int], None],
    ) -> None:
        self._bench = bench = point.bench
        self._controller = controller
        self._calibrator = calibrator
        self._keep = keep
        self._used = load_reciprocity(bench, point.serial)
        self._watch: DriftWatch | None = None
        self._notes: list[str] = []
        self._next_block = 1
        self._is_due = needs_reciprocity(bench) and (bench.calibration.redo or not self._used)
        self._vain = 0
        if point.retuned and needs_reciprocity(bench) and not self._is_due:
            raise InputError(
                f"{bench.calibration.reciprocity}: no longer holds, as the radio had to be tuned, "
                "which gives its chains new phases. Set calibration.redo to true, or calibrate "
                "again with: wpmec calibrate reciprocity"
            )

    def start(self, chains: Chains) -> None:
        """A stored calibration is checked too, as nothing shows a power cycle since it was made."""
        self._chains, stored = chains, self._used
        if self._is_due:
            name = self._bench.calibration.reciprocity
            log.info(f"Checking {name} over the air." if stored else "Calibrating reciprocity.")
            verdict, said = self._measure()
            expected = _Verdict.HOLDS if stored else _Verdict.MENDED
            (log.info if verdict is expected else self._notes.append)(said)
        if stored and self._used is stored:
            self._keep(stored, self._next_block)
        self._resume()

    def pause_if_due(self) -> None:
        if self._is_due:
            verdict, said = self._measure()
            self._notes.append(said)
            self._vain = 0 if verdict is _Verdict.MENDED else self._vain + 1
            self._resume()

    def review(self, block: Block) -> Block:
        """Look for drift in a finished block, and add to it the notes since the last."""
        self._next_block = block.number + 1
        if self._watch and (evidence := self._watch.observe(block)):
            self._watch = None
            self._notes.append(f"{evidence} {self._answer()}")
        notes, self._notes = self._notes, []
        return replace(block, notes=(*block.notes, *notes)) if notes else block

    def _answer(self) -> str:
        if not self._bench.calibration.redo:
            return "Reciprocity may be stale, and calibration.redo is off."
        if self._vain >= _MOST_VAIN:
            return "Measuring reciprocity again has not helped, so the run pauses no more."
        self._is_due = True
        return "The run pauses to measure reciprocity again."

    def _measure(self) -> tuple[_Verdict, str]:
        """Measure, and use the result unless the calibration in use agrees with it."""
        self._is_due, old, members = False, self._used, self._controller.roster.members
        try:
            new = self._calibrator.measure(QUICK, [n for n, here in enumerate(members) if here])
        except UnmeasuredError as error:
            then = "the last one stays, unchecked" if old else "beams made from pilots will miss"
            return _Verdict.FAILED, f"Reciprocity could not be calibrated, so {then}. {error}"
        node = new.source["node"]
        phase_deg = max(antenna.phase_uncertainty_deg for antenna in new.result.antennas)
        advice = " ".join(dict.fromkeys(check.advice for check in new.checks if not check.passed))
        loss = beam_loss(new.result.ratios, old.result.ratios) if old else 1.0
        # The new one's own error may explain the difference.
        if old and loss <= _MOST_LOSS + math.radians(phase_deg) ** 2:
            if not new.passed:
                said = f"Reciprocity could not be checked with '{node}', so the last one stays."
                return _Verdict.FAILED, f"{said} {advice}"
            return _Verdict.HOLDS, f"Reciprocity still holds, as far as '{node}' shows."
        self._used = new
        self._keep(new, self._next_block)
        said = f"Calibrated reciprocity with '{node}', to within {phase_deg:.1f} degrees."
        if old:
            said += f" The last calibration was stale, and lost {loss:.0%} of a beam's gain."
        if new.passed:
            return _Verdict.MENDED, said
        return _Verdict.FAILED, f"{said} It failed its checks, but there is no better. {advice}"

    def _resume(self) -> None:
        ratios = self._used.result.ratios if self._used else self._chains.reciprocity
        radiated_j, self._calibrator.radiated_j = self._calibrator.radiated_j, 0.0
        self._controller.start(replace(self._chains, reciprocity=ratios), radiated_j)
        self._watch = DriftWatch(self._bench) if needs_reciprocity(self._bench) else None
