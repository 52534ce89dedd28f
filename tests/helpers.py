"""Small things that many tests need."""

from pathlib import Path

import sympy

import smpexact as sx

ROOT = Path(__file__).parent.parent
MODELS = ROOT / "notebooks" / "models"
SHARED = ROOT.parent / "shared"


def same(a, b):
    """Whether two formulas are equal, by sympy alone."""
    a, b = sympy.S(a), sympy.S(b)
    return a == b or sympy.cancel(sympy.together(a - b)) == 0 or sympy.simplify(a - b) == 0


def paper_model():
    """Section 5.6."""
    return sx.load(MODELS / "paper.toml")


def fair_walk(n=4):
    return sx.Model.dtmc([(i, i + step, "1/2") for i in range(1, n) for step in (-1, 1)])
