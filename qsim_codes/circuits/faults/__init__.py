"""Where a circuit can fail, and what each fault does."""
