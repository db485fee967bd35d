"""The bench file: what is on the bench, and how a block is laid out on it."""
