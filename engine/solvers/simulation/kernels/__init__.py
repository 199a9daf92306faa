"""The compiled part of the simulation. Only this package and its callers import numba.

Paths advance together in tiles, as arrays. Each stage is a loop without branches, which the compiler turns
into vector instructions; what only some paths need is done for those alone, in a later loop.
"""
