"""One or more runs as an HTML page, with its figures as PDF files."""
