"""A run as a table for a spreadsheet, or as arrays for MATLAB and NumPy."""

import csv
import io
import json
import logging
import math
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from wpmec.errors import InputError
from wpmec.outfile import whole_file
from wpmec.record.columns import Arrays, Columns
from wpmec.record.reader import Run
from wpmec.textfile import suggest
from wpmec_tools.outputs import inert

log = logging.getLogger(__name__)

_SPREADSHEET_ROWS = 1_048_576


def export_run(run: Run, out: Path, format_name: str | None = None) -> Columns:
    """Write the new file `out`, in the format of its suffix unless one is named."""
    write = _WRITERS[_format_of(out, format_name)]
    with whole_file(out) as stream:
        columns = run.columns()
        write(columns, stream)
    return columns


def _format_of(out: Path, format_name: str | None) -> str:
    suffix = out.suffix.lower().removeprefix(".")
    if format_name is None and suffix not in _WRITERS:
        raise InputError(f"{out}: its suffix names no format. Add --format {'|'.join(_WRITERS)}.")
    chosen = suffix if format_name is None else format_name.lower()
    if chosen not in _WRITERS:
        raise InputError(f"--format {format_name}: is not a format. {suggest(chosen, _WRITERS)}")
    if suffix in _WRITERS and suffix != chosen:
        raise InputError(f"{out}: is named as {suffix}, but --format is {chosen}. Make them agree.")
    return chosen


def _write_csv(columns: Columns, stream: BinaryIO) -> None:
    if (rows := len(columns) * len(columns.names)) >= _SPREADSHEET_ROWS:
        log.warning("The table has %d rows, and a spreadsheet opens only the first million.", rows)
    if marked := [name for name in columns.names if _cell(name) != name]:
        log.warning("Names that look like formulas get a ' in front: %s", ", ".join(marked))
    # Without the byte-order mark, Excel garbles all but ASCII. With it, `csv` garbles the header.
    plain = "".join([*columns.names, *columns["scheme"], *columns.summary["notes"]]).isascii()
    text = io.TextIOWrapper(stream, "utf-8" if plain else "utf-8-sig", newline="")
    table = csv.writer(text)
    shared = {name: values for name, values in columns.per_block.items() if name != "block"}
    table.writerow(["block", "node", *columns.per_node, *shared, "simulated"])
    simulated = int(columns.run.start.simulated)
    for row, number in enumerate(columns["block"]):
        of_block = [_cell(values.item(row)) for values in shared.values()]
        of_nodes = [values[row].tolist() for values in columns.per_node.values()]
        for of_node in zip(columns.names, *of_nodes, strict=True):
            table.writerow([number, *map(_cell, of_node), *of_block, simulated])
    text.detach()


def _cell(value: str | float) -> str | float:
    if isinstance(value, str):
        return inert(value.replace("\n", " "))
    if math.isnan(value):
        return ""
    return int(value) if float(value).is_integer() else value


def _arrays(columns: Columns) -> Arrays:
    start, bench = columns.run.start, columns.run.bench
    about = {
        "status": columns.summary["status"],
        "simulated": start.simulated,
        # As text, since a seed may have more digits than any number type holds.
        "seed": str(start.seed),
        "started": start.time,
        "bench_json": json.dumps(bench.model_dump(mode="json")),
        "versions_json": json.dumps(start.versions),
        "tx_gains_sqrt_w": start.tx_gains,
        "rx_gains_per_sqrt_w": start.rx_gains,
    }
    return {
        "node": np.array(columns.names, object),
        "stored_start_j": np.array(start.stored_j, float),
        **columns.per_block,
        **columns.per_node,
        **columns.matrices,
        **{name: np.asarray(value) for name, value in about.items()},
    }


def _write_npz(columns: Columns, stream: BinaryIO) -> None:
    # Text as objects would need `allow_pickle` to load.
    arrays: dict[str, Any] = {
        name: values.astype(str) if values.dtype == object else values
        for name, values in _arrays(columns).items()
    }
    np.savez_compressed(stream, **arrays)


def _write_mat(columns: Columns, stream: BinaryIO) -> None:
    from scipy.io import matlab

    arrays = {name: _for_matlab(values) for name, values in _arrays(columns).items()}
    for name in ("node", "stored_start_j"):
        arrays[name] = arrays[name].reshape(1, -1)
    try:
        matlab.savemat(stream, arrays, do_compression=True, oned_as="column")
    except (matlab.MatWriteError, OverflowError):
        raise InputError(
            f"{columns.run.folder}: is too large for a MAT-file. Export it as npz or csv."
        ) from None


def _for_matlab(values: NDArray[Any]) -> NDArray[Any]:
    """MATLAB rounds whatever is computed from an integer, so those become doubles."""
    return values.astype(float) if values.dtype.kind == "i" else values


_WRITERS: Mapping[str, Callable[[Columns, BinaryIO], None]] = {
    "csv": _write_csv,
    "mat": _write_mat,
    "npz": _write_npz,
}
