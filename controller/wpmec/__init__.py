"""A hardware-in-the-loop testbed controller for wireless-powered edge computing."""
