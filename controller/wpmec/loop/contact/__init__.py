"""Reaching the nodes: who answers, their clocks, and their messages."""
