"""Measuring reciprocity over the air, and keeping it true during a run."""
