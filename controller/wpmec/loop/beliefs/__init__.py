"""What the controller believes of each node, and the margins that follow. No I/O."""
