"""Where a calibration and its plot go, and what is said of them."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from wpmec.calibration.file import Calibration, Result
from wpmec.errors import InputError, RunError
from wpmec.outfile import write_whole
from wpmec_tools.cli.calibrate_options import Destination
from wpmec_tools.console import print_json, tell
from wpmec_tools.measure.views import against_limit


def check_destination(to: Destination, source: Path | None = None) -> None:
    """Refuse before any work is done."""
    out = to.out
    try:
        if out.is_dir() or not out.parent.is_dir():
            raise InputError(f"{out}: cannot be a file. Give a file's name in an existing folder.")
        if source and out.exists() and source.exists() and out.samefile(source):
            raise InputError(f"{out}: holds the readings. Choose another name for --out.")
        if not os.access(out.parent, os.W_OK):
            raise InputError(f"{out}: its folder cannot be written to. Choose another.")
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Check the path.") from None
    if os.path.lexists(out) and not to.force:
        raise InputError(f"{out}: exists already. Choose a new name, or replace it with --force.")


def conclude(
    calibration: Calibration[Result],
    show: Callable[[Calibration[Result]], None],
    chart: Callable[[Calibration[Result]], bytes],
    to: Destination,
) -> None:
    """Show and save it. A failed one gets no file, so it can neither be used nor displace one."""
    calibration, out = calibration.with_note(to.note), to.out
    stem = out.name if calibration.passed else f"{out.name}.failed"
    plot = out.with_name(f"{stem}.png")
    left = [plot]
    if calibration.passed:
        write_whole(out, calibration.to_text().encode(), replace=to.force)
    elif "file" not in calibration.source:
        # These readings are nowhere else, and may have been typed by hand.
        left.append(out.with_name(f"{stem}.csv"))
        write_whole(left[-1], _as_table(calibration).encode(), replace=True)
    write_whole(plot, chart(calibration), replace=True)
    if to.json:
        whole = calibration.model_dump(mode="json")
        for entry, check in zip(whole["checks"], calibration.checks, strict=True):
            entry["passed"] = check.passed
        print_json(whole.pop("result") | {"passed": calibration.passed, "plot": str(plot)} | whole)
    else:
        show(calibration)
    if failed := [check for check in calibration.checks if not check.passed]:
        faults = (
            "{} is {}, and must be {}.".format(check.name, *against_limit(check))
            for check in failed
        )
        advice = dict.fromkeys(check.advice for check in failed)
        raise RunError(
            f"The calibration failed, so {out} was not written. {' '.join([*faults, *advice])} "
            f"See {' and '.join(map(str, left))}"
        )
    tell(f"Passed. Wrote {out} and {plot}")


def _as_table(calibration: Calibration[Any]) -> str:
    readings = calibration.readings
    names = list(dict.fromkeys(name for reading in readings for name in reading.values))
    rows = ([str(reading.values.get(name, "")) for name in names] for reading in readings)
    return "".join(",".join(cells) + "\n" for cells in (names, *rows))
