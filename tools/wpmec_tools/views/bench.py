"""A resolved bench and its budgets, for reading."""

from wpmec.bench.capacity import serial_lines
from wpmec.bench.resolved import resolved_yaml
from wpmec.bench.schema import Bench
from wpmec.bench.units import show, to_dbm
from wpmec.loop.budget import Budgets
from wpmec_tools.console import out
from wpmec_tools.views.tables import facts, table


def show_bench(bench: Bench, budgets: Budgets) -> None:
    out.print(resolved_yaml(bench), soft_wrap=True)
    out.rule("Budgets, at mean channel gains and the largest tasks", style="none")
    radio, distances_m = bench.radio, budgets.exposure_distance_m
    time = ", ".join(
        f"{phase} {show(seconds, 's')}" for phase, seconds in budgets.time_s.items() if seconds
    )
    exposure = ", ".join(f"{metres:.2g} m ({body})" for body, metres in distances_m.items())
    rows = [
        ("Block", time),
        ("Airtime", f"{show(budgets.airtime_s, 's')} for all slots, after guards"),
        (
            "Chain",
            f"{_dbm(radio.full_scale_power_w)} full scale + {radio.amplifier_gain_db:g} dB "
            f"amplifier - {radio.cable_loss_db:g} dB cable = {_dbm(budgets.antenna_full_scale_w)}",
        ),
        (
            "Limits",
            f"{show(budgets.antenna_power_w, 'W')} an antenna, {show(budgets.total_power_w, 'W')} "
            f"in total, {_dbm(budgets.eirp_w)} EIRP",
        ),
        ("Exposure", f"keep people beyond {exposure}"),
    ]
    if budgets.together_w:
        rows.append(("All nodes", f"take at least {show(budgets.together_w, 'W')} together"))
    for line in serial_lines(bench):
        duties = ", ".join(
            f"{duty.load} {show(duty.takes_s, 's')} of {show(duty.allowed_s, 's')}"
            for duty in line.duties
        )
        rows.append(("Serial line", f"{', '.join(line.nodes)} at {line.baud} baud: {duties}"))
    nodes = table("Node", "Path gain", "Pilot SNR", "Can receive", "Can harvest", "Needs", "Margin")
    for node in budgets.nodes:
        nodes.add_row(
            node.name,
            f"{node.path_gain_db:.1f} dB",
            f"{node.pilot_snr_db:.1f} dB",
            f"{node.most_received_dbm:.1f} dBm",
            show(node.most_harvest_j, "J"),
            "-" if node.demand_j is None else show(node.demand_j, "J"),
            "-" if node.margin_db is None else f"{node.margin_db:.1f} dB",
        )
    out.print(facts(*rows), "", nodes, sep="\n")


def _dbm(power_w: float) -> str:
    return f"{to_dbm(power_w):.1f} dBm"
