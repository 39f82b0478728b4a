"""Noisy circuits that take single-qubit resets to the gate's input."""
