"""Quadrature, inversion and the like. Nothing here knows of finance."""
