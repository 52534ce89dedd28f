"""Exact solution of the linear systems of section 2, on integer-indexed rows. No sympy, no state names."""
