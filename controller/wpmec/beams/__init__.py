"""From a covariance to what a radio plays, within the power limits. No I/O."""
