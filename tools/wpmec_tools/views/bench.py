"""A resolved bench and its budgets, for reading."""

from wpmec.bench.resolved import resolved_yaml
from wpmec.bench.schema import Bench
from wpmec.bench.units import show
from wpmec.loop.budget import Budgets
from wpmec_tools.console import out
from wpmec_tools.views.tables import facts, table


def show_bench(bench: Bench, budgets: Budgets) -> None:
    out.print(resolved_yaml(bench), soft_wrap=True)
    out.rule("Budgets, at mean channel gains and the largest tasks", style="none")
    nodes = table("Node", "Path gain", "Pilot SNR", "Needs", "Can harvest", "Margin", "Store holds")
    for node in budgets.nodes:
        nodes.add_row(
            node.name,
            f"{node.path_gain_db:.1f} dB",
            f"{node.pilot_snr_db:.1f} dB",
            "-" if node.demand_j is None else show(node.demand_j, "J"),
            show(node.most_harvest_j, "J"),
            "-" if node.margin_db is None else f"{node.margin_db:.1f} dB",
            "-" if node.demand_j is None else f"{node.store_j / node.demand_j:.3g} blocks",
        )
    time = ", ".join(f"{phase} {show(seconds, 's')}" for phase, seconds in budgets.time_s.items())
    together = budgets.together_w
    out.print(nodes, "", sep="\n")
    out.print(
        facts(
            ("Block", time),
            ("Airtime", f"{show(budgets.airtime_s, 's')} for all slots, after guards"),
            (
                "Power",
                f"up to {show(budgets.total_power_w, 'W')}"
                + (f"; all nodes together take about {show(together, 'W')}" if together else ""),
            ),
        )
    )
