"""The paper's optimisation: the problem, its schemes, its solvers and their proofs. No I/O."""

SCHEMES = ("joint", "local-only", "offload-only", "isotropic", "separate", "equal-time")
METHODS = ("fast", "cvxpy", "ellipsoid")
