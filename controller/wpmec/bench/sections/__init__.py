"""The sections of a bench file that are large enough for a file of their own."""
