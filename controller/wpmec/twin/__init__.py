"""The simulated lab.

It shares no maths with the controller, and never sees a plan: it propagates DAC samples, and
charges each node for what it did. So a mistake in the controller makes tasks fail here.
"""
