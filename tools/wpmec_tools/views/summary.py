"""A run's totals, for reading."""

from collections.abc import Mapping
from typing import Any

from wpmec.bench.units import show
from wpmec_tools.console import out
from wpmec_tools.views.tables import facts

_NOTES_SHOWN = 12


def show_summary(figures: Mapping[str, Any]) -> None:
    kind = "simulated" if figures["simulated"] else "on hardware"
    rows = [("Run", f"{figures['bench']}, {kind}, seed {figures['seed']}: {figures['status']}")]
    if figures["reason"]:
        rows.append(("Because", figures["reason"]))
    rows.append(("Blocks", f"{figures['blocks']:,}, of which {figures['overruns']:,} overran"))
    if figures["tasks"]:
        rows += _results(figures)
    notes = [("Note", f"{note} ({count:,}x)") for note, count in figures["notes"].items()]
    rows += notes[:_NOTES_SHOWN]
    if more := len(notes[_NOTES_SHOWN:]):
        rows.append(("Note", f"... and {more:,} rarer, which `wpmec summary --json` lists."))
    out.print(facts(*rows))


def tasks_done(figures: Mapping[str, Any]) -> str:
    done, tasks = figures["tasks_done"], figures["tasks"]
    # Rounded down, so that 100% means all.
    return f"{done:,} of {tasks:,} ({1000 * done // tasks / 10:g}%)"


def energy(figures: Mapping[str, Any]) -> str:
    spent_j, ideal_j = figures["ap_energy_j"], figures["ideal_energy_j"]
    return show(spent_j, "J", 4) + (f", {spent_j / ideal_j:.3f} x the ideal" if ideal_j else "")


def _results(figures: Mapping[str, Any]) -> list[tuple[str, str]]:
    rows = [("Tasks done", tasks_done(figures))]
    if missed := {name: count for name, count in figures["outcomes"].items() if name != "done"}:
        rows.append(("Missed", _counts(missed).replace("_", " ")))
    if figures["left_out_by"]:
        rows.append(("Left out by", _counts(figures["left_out_by"])))
    radiated, server = (show(figures[key], "J", 4) for key in ("radiated_j", "server_j"))
    start, end = (show(figures[key], "J") for key in ("stored_start_j", "stored_end_j"))
    rows += [
        ("Offloaded", show(figures["offloaded_bits"], "bit")),
        ("Energy", f"{energy(figures)} ({radiated} radiated, {server} at the server)"),
        ("Stores", f"{start} at the start, {end} at the end"),
    ]
    if (decision := figures["decision_ms"])["p50"] is not None:
        rows.append(("Decision", f"{decision['p50']:.1f} ms median, {decision['p99']:.1f} ms p99"))
    return rows


def _counts(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in counts.items())
