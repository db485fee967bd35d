"""The server that computes offloaded bits."""
