"""A run on disk, and reading it back."""
