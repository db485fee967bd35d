"""Short ways to run a simulated bench with changes, and with faults."""

from wpmec import Experiment, load_bench
from wpmec.twin.wiring import MemoryLink
from wpmec_bridge.messages import decode, encode


def demo(changes=None):
    return load_bench("sim-demo", changes)


def run(blocks, changes=None, template="sim-demo", **options):
    """The summary and the blocks of a run in virtual time."""
    with Experiment(load_bench(template, changes), virtual_time=True, **options) as experiment:
        done = [experiment.step() for _ in range(blocks)]
    return experiment.summary(), done


def share_done(summary):
    return summary["tasks_done"] / summary["tasks"]


def tamper(monkeypatch, kind, change):
    """Pass each message of one kind through `change`, which may return `None` to lose it."""
    carry = MemoryLink._carry

    def tampered(self, deliver, frame):
        envelope = decode(frame)
        message = envelope.message
        if isinstance(message, kind):
            message = change(envelope.address, message)
        if message is not None:
            carry(self, deliver, encode(envelope._replace(message=message)))

    monkeypatch.setattr(MemoryLink, "_carry", tampered)
