"""Rows of counts, and the rates, curves and tables that follow. Nothing here samples."""
