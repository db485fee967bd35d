"""A replay beside its run, for reading."""

from wpmec.bench.units import show
from wpmec.loop.replay import Replay
from wpmec_tools.console import out
from wpmec_tools.views.tables import table


def show_replay(result: Replay) -> None:
    costs = table("As planned", "Tasks admitted", "Offloaded", "Radiated", "Energy")
    for name, cost in (("Recorded", result.recorded), ("Replayed", result.replayed)):
        costs.add_row(
            name,
            f"{cost.tasks_admitted:,}",
            show(cost.offloaded_bits, "bit"),
            show(cost.radiated_j, "J", 4),
            show(cost.energy_j, "J", 4),
        )
    out.print(costs, "", sep="\n")
    out.print(f"{result.same_plans:,} of {result.blocks:,} plans are the same as recorded.")
    if result.skipped:
        out.print(f"{result.skipped:,} more blocks overran, and are left out of both rows.")
