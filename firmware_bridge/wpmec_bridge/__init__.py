"""What the controller and its nodes share: the protocol, the links and the workloads."""
