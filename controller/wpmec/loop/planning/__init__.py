"""From what is known of the nodes to a block's beams and orders. No I/O."""
