"""Where a calibration and its plot go, and what is said of them."""

import os
from pathlib import Path
from typing import Any

from wpmec.calibration.file import Calibration
from wpmec.errors import InputError, RunError
from wpmec.outfile import write_whole
from wpmec_tools.console import print_json, tell
from wpmec_tools.measure.views import against_limit


def check_destination(out: Path, source: Path, *, force: bool) -> None:
    """Refuse before any work is done."""
    try:
        if out.is_dir() or not out.parent.is_dir():
            raise InputError(f"{out}: cannot be a file. Give a file's name in an existing folder.")
        if out.exists() and source.exists() and out.samefile(source):
            raise InputError(f"{out}: holds the readings. Choose another name for --out.")
    except OSError as error:
        raise InputError(f"{out}: cannot be written ({error.strerror}). Check the path.") from None
    if os.path.lexists(out) and not force:
        raise InputError(f"{out}: exists already. Choose a new name, or replace it with --force.")


def save(calibration: Calibration[Any], png: bytes, out: Path, *, force: bool, json: bool) -> None:
    """A failed calibration leaves only its plot, so it can neither be used nor displace one."""
    plot = out.with_name(out.name + (".png" if calibration.passed else ".failed.png"))
    if calibration.passed:
        write_whole(out, calibration.to_text().encode(), replace=force)
    write_whole(plot, png, replace=True)
    if json:
        whole = calibration.model_dump(mode="json")
        for entry, check in zip(whole["checks"], calibration.checks, strict=True):
            entry["passed"] = check.passed
        print_json(whole.pop("result") | {"passed": calibration.passed, "plot": str(plot)} | whole)
    if failed := [check for check in calibration.checks if not check.passed]:
        faults = (
            "{} is {}, and must be {}.".format(check.name, *against_limit(check))
            for check in failed
        )
        advice = dict.fromkeys(check.advice for check in failed)
        raise RunError(
            f"{calibration.source['file']}: the calibration failed, so {out} was not written. "
            f"{' '.join([*faults, *advice])} See {plot}"
        )
    tell(f"Passed. Wrote {out} and {plot}")
