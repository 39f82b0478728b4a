"""The search for a short round that interleaves X and Z checks and keeps the distance.

A result names its circuit by the code and the circuit version. So the search counts work, not time,
and draws its own random numbers: it must give the same schedule everywhere and for ever.
"""
