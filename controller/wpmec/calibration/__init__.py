"""What is known of the bench's own errors."""
