"""Every bound on a distance: formulas for products, and searches on bare matrices.

Codes call these, so nothing here knows a code. `codes.distances` adds witnesses for a whole code.
"""
