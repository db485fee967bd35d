"""The benchmark's results, for reading."""

from collections.abc import Mapping, Sequence
from typing import Any

from wpmec.bench.units import show
from wpmec_tools.console import out
from wpmec_tools.views.tables import table

_NAMES = {
    "compiled": "fast, compiled",
    "numpy": "fast, on NumPy",
    "clarabel": "Clarabel's own time",
    "cvxpy": "cvxpy, whole call",
    "ellipsoid": "ellipsoid",
}


def show_benchmark(found: Mapping[str, Any]) -> None:
    versions = ", ".join(f"{name} {version}" for name, version in found["versions"].items())
    out.print(f"{found['machine']}, with BLAS on one thread\n{versions}")
    if found["note"]:
        out.print(found["note"], style="yellow")
    if found["sizes"]:
        _show_times(found["sizes"], found["rounds"])
        _show_ratios(found["sizes"])
    for large in found["large"]:
        _show_large(large)
    if found["warm_starts"]:
        _show_warm_starts(found["warm_starts"])


def _size(entry: Mapping[str, Any]) -> str:
    real = ", real parts" if entry.get("parts") == "real" else ""
    return f"{entry['users']:,} x {entry['antennas']}{real}"


def _show_times(sizes: Sequence[Mapping[str, Any]], rounds: int) -> None:
    times = table("Median, from cold", *map(_size, sizes))
    for key, name in _NAMES.items():
        seconds = [size["median_s"].get(key) for size in sizes]
        times.add_row(name, *("-" if each is None else show(each, "s") for each in seconds))
    times.add_section()
    times.add_row("Problems x rounds", *(f"{size['problems']} x {rounds}" for size in sizes))
    differences = (max(size["energy_difference"].values()) for size in sizes)
    times.add_row("Energies agree to", *(f"{difference:.1e}" for difference in differences))
    out.print("", times)


def _show_ratios(sizes: Sequence[Mapping[str, Any]]) -> None:
    ratios = table("Size", "Method", "Against", "Times faster", "Target", "", text_columns=3)
    for size in sizes:
        for entry in size["ratios"]:
            names = (_NAMES[entry[key]] for key in ("method", "against"))
            target = [str(entry["target"]), _verdict(entry["met"])] if entry["target"] else []
            ratios.add_row(_size(size), *names, f"{entry['ratio']:.1f}", *target)
    if ratios.rows:
        out.print("", ratios)


def _show_large(large: Mapping[str, Any]) -> None:
    limit = large["target_peak_bytes"]
    made = table(
        f"{_size(large)}, fresh process", "Median", "Peak memory", f"Under {show(limit, 'B')}"
    )
    for key, engine in large["engines"].items():
        peak = engine["peak_bytes"]
        made.add_row(
            _NAMES[key], show(engine["median_s"], "s"), show(peak, "B"), _verdict(peak < limit)
        )
    out.print("", made)


def _show_warm_starts(warm: Mapping[str, Any]) -> None:
    made = table(f"{warm['problems']:,} problems of sim-demo", "Cold", "Warm", "Saved")
    for key, seconds in warm["median_s"].items():
        made.add_row(_NAMES[key], *(show(each, "s") for each in seconds.values()), _saved(seconds))
    counts = warm["mean_iterations"]
    made.add_row("Mean iterations", *(f"{each:.1f}" for each in counts.values()), _saved(counts))
    out.print("", made)


def _saved(costs: Mapping[str, float]) -> str:
    return f"{1 - costs['warm'] / costs['cold']:z.0%}" if costs["cold"] else "-"


def _verdict(met: bool) -> str:
    return "met" if met else "MISSED"
