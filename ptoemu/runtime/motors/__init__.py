"""What is remembered of each motor between runs."""
