"""How the simulated nodes' clocks and links misbehave."""

from wpmec.bench.fields import Section


class SimulatedLinks(Section):
    pass
