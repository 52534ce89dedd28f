"""Models with answers that are known independently, and hard values for their parameters."""

import math
import sys
from fractions import Fraction

from hypothesis import strategies as st

import smpexact as sx
from tests.benchmarks import workloads
from tests.helpers import MODELS

LARGEST, SMALLEST = Fraction(sys.float_info.max), Fraction(sys.float_info.min)


def scaled(low, high):
    return st.builds(math.ldexp, st.floats(0.5, 1), st.integers(low, high))


rates = st.one_of(scaled(-4, 4), scaled(-50, 50), scaled(-1073, 1023))
probabilities = st.one_of(
    st.sampled_from([1e-9, 1 - 1e-12, 0.5, 0.5 + 2**-53, 1 - 2**-53, 5e-324]),
    st.floats(0.001, 0.999),
    scaled(-1073, -1),
    scaled(-52, -1).map(lambda x: 1 - x),
)


def is_accurate(found, true):
    """The promise, for a rational truth."""
    true = Fraction(true)
    if abs(true) > LARGEST:
        return found == (math.inf if true > 0 else -math.inf) or abs(Fraction(found) / true - 1) <= 1e-12
    if not math.isfinite(found):
        return False
    return abs(Fraction(found) - true) <= abs(true) / 10**12 + (Fraction(5e-324) if 0 < abs(true) < SMALLEST else 0)


def of_workload(work):
    return sx.hitting(getattr(sx.Model, work.kind)(work.edges), work.start, work.target)


def ruin(n):
    return of_workload(workloads.ruin(n))


def ruin_mean(n, p):
    """The classical duration of the game."""
    p, k = Fraction(p), n // 2
    q = 1 - p
    return k * (n - k) if p == q else (k - n * (1 - (q / p) ** k) / (1 - (q / p) ** n)) / (q - p)


def trials():
    """A geometric number of steps: mean 1/p, variance (1 - p)/p^2."""
    return sx.hitting(sx.Model.dtmc([("try", "try", "1-p"), ("try", "done", "p")]), "try", "done")


def pair():
    """Mean (3 lambda + mu)/(2 lambda^2)."""
    return sx.hitting(sx.load(MODELS / "repairable.toml"))


def pair_mean(a, mu):
    a, mu = Fraction(a), Fraction(mu)
    return (3 * a + mu) / (2 * a**2)


def pair_variance(a, mu):
    """A sum of two exponentials whose rates have the sum 3a + mu and the product 2a^2."""
    return pair_mean(a, mu) ** 2 - 1 / Fraction(a) ** 2


def worn():
    """Mean (1 + 2 lambda p)/(lambda (1 - p)) + m1."""
    model = sx.Model(
        [
            ("up", "worn", 1, sx.Exponential("lambda")),
            ("worn", "up", "p", sx.Deterministic(2)),
            ("worn", "down", "1-p", sx.Moments("m1", "m2")),
        ]
    ).with_reward("cost", per_time={"worn": "c"}, per_transition={("worn", "down"): 100})
    return sx.hitting(model, "up", "down")


def standby(repair):
    failure = sx.Exponential("lambda")
    return sx.hitting(sx.Model.race([(2, 1, failure), (1, 0, failure), (1, 2, repair)]), 2, 0)
