"""`wpmec paper`: the paper's figures and tables redone, and its claims tested."""
