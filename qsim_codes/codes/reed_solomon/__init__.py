"""Reed-Solomon codes as factors, their product, and its blocks with their line checks."""
