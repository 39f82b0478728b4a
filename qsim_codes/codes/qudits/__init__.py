"""Codes over any finite field, their products, and the equations of their gates."""
