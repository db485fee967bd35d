"""`wpmec sweep`: a simulated bench run in closed loop over values, schemes and seeds."""
