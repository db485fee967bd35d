"""A bench at work, one block at a time."""

import contextlib
import logging
import os
from dataclasses import replace
from pathlib import Path
from types import TracebackType
from typing import Any, Self

import numpy as np

from wpmec.allocation.engine import Engine, load_engine
from wpmec.assembly import dac_of, open_rig
from wpmec.beams.limits import ceilings, most_eirp_w
from wpmec.bench.resolved import resolved
from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.calibration.chains import Chains
from wpmec.calibration.levels import Levels, load_levels
from wpmec.calibration.reciprocity import load_reciprocity
from wpmec.errors import InputError
from wpmec.loop.calibrating.calibrator import Calibrator
from wpmec.loop.calibrating.noise_floor import referred_to_noise
from wpmec.loop.calibrating.self_calibration import SelfCalibration
from wpmec.loop.controller import Controller
from wpmec.loop.planning.policy import Policy
from wpmec.loop.planning.rota import Rota
from wpmec.loop.rig import AccessPoint, Rig
from wpmec.loop.score import Score
from wpmec.process import StopSignals, low_latency
from wpmec.radio.choice import not_transmitting, radio_uri
from wpmec.radio.guarded import claim
from wpmec.record.events import Block, Start
from wpmec.record.recorder import Recorder
from wpmec.record.versions import installed_versions
from wpmec.record.writer import timestamp
from wpmec_bridge.workload import (
    Workload,
    WorkloadError,
    checked_workload,
    load_workload,
    workload_id,
)

log = logging.getLogger(__name__)


class Experiment:
    """Runs a bench inside a `with` block, which leaves the radio silent however it ends.

    The run is recorded in the new folder `out`, if one is given. `virtual_time` runs a simulated
    bench as fast as it can, with one result for each `seed`. A `policy` takes the solver's place,
    and a `workload` that of the bench's. A radio at a URI, the bench's or `uri`, is opened only
    with `transmit`. `keep_captures` also saves each block's samples in `out`, as SigMF.
    """

    def __init__(
        self,
        bench: Bench,
        *,
        out: str | os.PathLike[str] | None = None,
        seed: int = 0,
        virtual_time: bool = False,
        uri: str | None = None,
        transmit: bool = False,
        policy: Policy | None = None,
        workload: Workload | None = None,
        keep_captures: bool = False,
        _engine: Engine | None = None,
    ) -> None:
        if not isinstance(seed, int | np.integer) or seed < 0:
            raise InputError(f"The seed is {seed!r}. Make it a whole number, 0 or more.")
        self._uri = radio_uri(bench, uri)
        if self._uri and virtual_time:
            raise InputError(
                f"Virtual time needs a simulated bench, not the radio at {self._uri}. Give no URI, "
                "and add --set radio.board=simulated if the bench names a board."
            )
        self._recorder = Recorder(None if out is None else Path(out), keep_captures)
        # Files for other settings are refused before any radio is opened.
        levels = load_levels(bench, None)
        load_reciprocity(bench, None)
        if self._uri and not transmit:
            raise not_transmitting(bench, self._uri, _strongest(levels, bench))
        self.bench = bench
        self._seed = int(seed)
        self._virtual_time = virtual_time
        self._policy = policy
        self._engine = _engine
        try:
            self._workload = (
                checked_workload(workload) if workload else load_workload(bench.edge.workload)
            )
        except WorkloadError as error:
            raise InputError(str(error)) from error
        self._granule_bits = 8 * self._workload.granule_bytes
        self._signals = StopSignals()
        self._entered = False
        self._stack: contextlib.ExitStack | None = None
        self._told: set[str] = set()

    def __enter__(self) -> Self:
        if self._entered:
            raise InputError("An experiment runs once. Make a new one for each run.")
        self._entered = True
        with contextlib.ExitStack() as stack:
            stack.enter_context(self._signals.installed())
            lock = stack.enter_context(claim(self._uri))
            # Leaving mutes the radio, powers it down, and only then records how the run ended.
            stack.enter_context(self._recorder)
            # These are slow, so they come before there is a radio to look after.
            engine, versions = self._engine or load_engine(), installed_versions()
            rig = stack.enter_context(
                open_rig(self.bench, self._seed, self._workload, lock, self._virtual_time)
            ).under_limits()
            point, self.bench = rig.access_point, rig.access_point.bench
            radio = self._recorder.tapped(point.radio, self.bench, point.simulated)
            self._assemble(replace(rig, access_point=replace(point, radio=radio)), engine)
            stack.callback(self._controller.roster.release)
            stack.enter_context(low_latency())
            stack.callback(self._controller.transmitter.mute)
            stack.callback(self._signals.disarm)
            self._controller.roster.join()
            chains = referred_to_noise(point)
            # The record starts before calibration does, as that radiates.
            self._recorder.start(self._start(point, chains, engine, versions), self.bench)
            self._calibration.start(chains)
            self._stack = stack.pop_all()
        return self

    def step(self) -> Block:
        """Run the next block, and return its record. In real time, call again at once."""
        if self._stack is None:
            raise InputError("An experiment steps only inside its `with` block.")
        # A program that caught one Ctrl-C and goes on must hear the next.
        self._signals.arm()
        self._calibration.pause_if_due()
        self._recorder.begin_block()
        block = self._calibration.review(self._controller.step())
        self._recorder.add(block)
        for note in block.notes:
            if note not in self._told:
                self._told.add(note)
                log.warning("Block %d: %s", block.number, note)
        return block

    def summary(self) -> dict[str, Any]:
        """The figures so far, as `wpmec summary --json` prints them."""
        return self._recorder.summary()

    def __exit__(
        self,
        kind: type[BaseException] | None,
        error: BaseException | None,
        traceback: TracebackType | None,
    ) -> None:
        stack, self._stack = self._stack, None
        if stack is not None:
            stack.__exit__(kind, error, traceback)

    def _assemble(self, rig: Rig, engine: Engine) -> None:
        bench, point, workload = self.bench, rig.access_point, self._workload
        tx_gains, dac = point.chains.tx, point.radio.dac
        rota = Rota(bench, engine, tx_gains, dac, self._granule_bits, self._policy)
        limits = ceilings(bench, tx_gains, dac)
        score = Score(bench, rig.truth, engine, limits) if rig.truth else None
        self._controller = Controller(bench, rig, rota, workload, self._seed, score)
        calibrator = Calibrator(rig, workload_id(workload), self._seed)
        self._calibration = SelfCalibration(
            point, self._controller, calibrator, self._recorder.keep
        )

    def _start(
        self, point: AccessPoint, chains: Chains, engine: Engine, versions: dict[str, str]
    ) -> Start:
        members = self._controller.roster.members
        return Start(
            time=timestamp(),
            seed=self._seed,
            simulated=point.simulated,
            virtual_time=self._virtual_time,
            engine=engine.name,
            versions=versions,
            bench=resolved(self.bench),
            tx_gains=chains.tx,
            rx_gains=chains.rx,
            dac=point.radio.dac,
            granule_bits=self._granule_bits,
            stored_j=tuple(member.stored_j if member else None for member in members),
        )


def _strongest(levels: Levels, bench: Bench) -> str:
    limits = ceilings(levels.applied_to(bench), levels.chains(bench).tx, dac_of(bench))
    total, eirp = show(limits.total.watts, "W"), show(most_eirp_w(bench, limits), "W")
    return f"beams of up to {total} ({eirp} EIRP) at {len(bench.nodes)} nodes, block after block"
