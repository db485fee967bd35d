"""The paper's six result figures and two tables, with the numbers that it prints.

The figures' ranges are ours: each covers the values that the paper's text names.
"""

from collections.abc import Callable
from dataclasses import dataclass

from wpmec_tools.paper.setting import Setting, alike, near_and_far


@dataclass(frozen=True, kw_only=True, eq=False)
class Series:
    """Settings along one axis. `points` are in `unit`, and `scale` turns them into SI."""

    name: str
    fixed: str
    quantity: str
    symbol: str
    unit: str
    key: str
    scale: float = 1
    points: tuple[float, ...]
    setting: Callable[[float], Setting]

    @property
    def title(self) -> str:
        return self.name.replace("_", " ").capitalize()

    def at(self, point: float) -> Setting:
        return self.setting(point * self.scale)

    def place(self, point: float) -> str:
        return f"{self.symbol} = {point:g} {self.unit}".strip()


def _far_distance(name: str) -> Series:
    return Series(
        name=name,
        fixed="d1 = 2 m, R1 = R2 = 20 kbit, T = 0.2 s",
        quantity="Far user's distance",
        symbol="d2",
        unit="m",
        key="far_distance_m",
        points=(2, 3, 4, 5, 6, 7, 8),
        setting=lambda far_m: near_and_far(far_m, 20e3),
    )


def _far_task(name: str, step_kbit: int) -> Series:
    return Series(
        name=name,
        fixed="d1 = 2 m, d2 = 6 m, R1 = 20 kbit, T = 0.2 s",
        quantity="Far user's task",
        symbol="R2",
        unit="kbit",
        key="far_task_bits",
        scale=1e3,
        points=tuple(range(10, 41, step_kbit)),
        setting=lambda far_bits: near_and_far(6, far_bits),
    )


BLOCK = Series(
    name="figure_3",
    fixed="K = 10, R = 10 kbit",
    quantity="Block length",
    symbol="T",
    unit="s",
    key="block_s",
    points=(0.05, 0.1, 0.15, 0.2, 0.3, 0.4, 0.5),
    setting=lambda block_s: alike(10, 10e3, block_s),
)
USERS = Series(
    name="figure_4",
    fixed="R = 10 kbit, T = 0.5 s",
    quantity="Users",
    symbol="K",
    unit="",
    key="users",
    points=(2, 5, 10, 15, 20, 25),
    setting=lambda users: alike(int(users), 10e3, 0.5),
)
TASK = Series(
    name="figure_5",
    fixed="K = 2, T = 0.05 s",
    quantity="Each user's task",
    symbol="R",
    unit="kbit",
    key="task_bits",
    scale=1e3,
    points=(5, 10, 15, 20, 30, 40),
    setting=lambda bits: alike(2, bits, 0.05),
)
BANDWIDTH = Series(
    name="figure_6",
    fixed="K = 6, R = 50 kbit, T = 0.5 s",
    quantity="Offloading bandwidth",
    symbol="B",
    unit="MHz",
    key="bandwidth_hz",
    scale=1e6,
    points=(1, 2, 3, 4, 5, 6),
    setting=lambda bandwidth_hz: alike(6, 50e3, 0.5, bandwidth_hz=bandwidth_hz),
)
FAR_DISTANCE = _far_distance("figure_7")
FAR_TASK = _far_task("figure_8", 5)
FIGURES = (BLOCK, USERS, TASK, BANDWIDTH, FAR_DISTANCE, FAR_TASK)

TABLE_1 = _far_distance("table_1")
TABLE_2 = _far_task("table_2", 10)
TABLES = (TABLE_1, TABLE_2)

PRINTED: dict[Series, dict[str, tuple[float, ...]]] = {
    TABLE_1: {
        "near_offload_bits": (165, 142, 124, 92, 68, 28, 6),
        "far_offload_bits": (1798, 6974, 11817, 13682, 13585, 12972, 12162),
        "near_residual_j": (7e-8, 2.6e-7, 6.2e-7, 5.31e-6, 3.276e-5, 9.218e-5, 2.1105e-4),
        "far_residual_j": (3e-8, 0, 0, 0, 0, 0, 0),
    },
    TABLE_2: {
        "near_offload_bits": (825, 432, 239, 282),
        "far_offload_bits": (3586, 13620, 23791, 33264),
        "near_residual_j": (4.26e-6, 3.317e-5, 6.42e-5, 9.545e-5),
        "far_residual_j": (0, 0, 0, 0),
    },
}
