"""Ways to measure a round of checks, one in each file."""
