"""The single-shot decoder of punctured products. docs/punctured.md describes it."""
