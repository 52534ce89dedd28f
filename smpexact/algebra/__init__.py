"""Text to sympy; sympy to FLINT and back."""

from smpexact.algebra.factor_cache import skip_composites

skip_composites()
