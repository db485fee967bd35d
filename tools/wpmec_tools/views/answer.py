"""A solver's answer, for reading."""

from collections.abc import Mapping
from typing import Any

from wpmec.allocation.answer import Answer, Infeasible
from wpmec.beams.waveform import beam_powers_w
from wpmec.bench.units import show
from wpmec_tools.console import out
from wpmec_tools.views.tables import table


def show_answer(answer: Answer, place: str) -> None:
    if isinstance(answer, Infeasible):
        out.print(f"{place}: infeasible. {answer.reason}\n", soft_wrap=True)
        return
    gap = 1 - answer.lower_bound_j / answer.energy_j if answer.energy_j else 0.0
    beams = " + ".join(show(power_w, "W") for power_w in beam_powers_w(answer.covariance))
    out.print(
        f"{place}: {show(answer.energy_j, 'J', 6)}, proved optimal to {gap:.0e}. "
        f"Beams: {beams or 'none'}. {answer.note or ''}",
        soft_wrap=True,
    )
    users = table("User", "Offloads", "Slot", "TX power", "CPU")
    for user in answer.to_dict()["users"]:
        users.add_row(
            "".join(letter if letter.isprintable() else "?" for letter in user["name"]),
            show(round(user["offload_bits"]), "bit"),
            show(round(user["slot_s"], 9), "s"),
            show(user["tx_power_w"], "W"),
            _cpu(user),
        )
    out.print(users, "")


def _cpu(user: Mapping[str, Any]) -> str:
    if "clocks" not in user:
        return show(user["cpu_hz"], "Hz")
    runs = (f"{show(hz, 'Hz')} for {show(seconds, 's')}" for hz, seconds in user["clocks"])
    return ", ".join(runs) or "asleep"
