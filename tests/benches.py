"""Short ways to run `sim-demo` with changes."""

from wpmec import Experiment, load_bench


def demo(changes=None):
    return load_bench("sim-demo", changes)


def run(blocks, changes=None, **options):
    """The summary and the blocks of a run in virtual time."""
    with Experiment(demo(changes), virtual_time=True, **options) as experiment:
        done = [experiment.step() for _ in range(blocks)]
    return experiment.summary(), done


def share_done(summary):
    return summary["tasks_done"] / summary["tasks"]
