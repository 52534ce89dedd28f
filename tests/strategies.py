"""Random models, each described once for smpexact and once for the oracle."""

from typing import NamedTuple

import sympy
from hypothesis import strategies as st

import smpexact as sx

p, a = sympy.symbols("p a")
R = sympy.Rational

NUMERIC_LAWS = [
    (sx.Deterministic(0), lambda r: sympy.S(int(r == 0))),
    (sx.Deterministic(2), lambda r: sympy.S(2) ** r),
    (sx.Exponential(3), lambda r: sympy.factorial(r) / 3**r),
    (sx.Uniform(0, 1), lambda r: R(1, r + 1)),
]
SYMBOLIC_LAWS = [(sx.Exponential(a), lambda r: sympy.factorial(r) / a**r), (sx.Deterministic(a), lambda r: a**r)]


class Case(NamedTuple):
    model: sx.Model
    jumps: list
    states: list


@st.composite
def cases(draw, symbolic=None, connected=False, most=5):
    """With self-loops, parallel transitions and, unless `connected`, absorbing states and closed classes."""
    symbolic = draw(st.booleans()) if symbolic is None else symbolic
    states = list(range(draw(st.integers(2, min(most, 4) if symbolic else most))))
    transitions, jumps = [], []
    for i in states:
        ends = draw(st.lists(st.sampled_from(states), min_size=0, max_size=3))
        ends += [(i + 1) % len(states)] * connected
        weights = [sympy.S(draw(st.integers(1, 4))) for _ in ends]
        weights = [weight / sum(weights) for weight in weights]
        if symbolic and len(ends) > 1 and draw(st.booleans()):
            both = weights[0] + weights[1]
            weights[:2] = both * p, both * (1 - p)
        for j, weight in zip(ends, weights, strict=True):
            law, moment = draw(st.sampled_from(NUMERIC_LAWS + SYMBOLIC_LAWS * symbolic))
            transitions.append((i, j, weight, law))
            jumps.append((i, j, weight, moment))
    return Case(sx.Model(transitions, states=states), jumps, states)


def subsets(items):
    return st.sets(st.sampled_from(items), min_size=1, max_size=2)
