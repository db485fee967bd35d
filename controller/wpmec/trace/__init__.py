"""Measured channels, from a table or a recorded run, for the simulated lab to replay."""
