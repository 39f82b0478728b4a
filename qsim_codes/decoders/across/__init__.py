"""Decoders that explain many rounds at once, from the circuit's error model."""
