"""What the compiled solvers share. Importing any module of this package loads numba."""
