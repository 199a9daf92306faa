"""The grid's inner loops, compiled. They allocate nothing, and use no BLAS.

A first axis of "tangents" holds a quantity, and then its derivative in each of some parameters.
"""
