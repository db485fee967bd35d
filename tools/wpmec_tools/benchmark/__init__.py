"""`wpmec benchmark`: every method timed side by side, on the paper's random problems."""
