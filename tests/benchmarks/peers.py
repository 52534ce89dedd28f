"""The mean of a workload by other tools, as (seconds of solving, its value at the workload's point).

Storm has no higher moments, so the mean is the only like-for-like quantity. Reading the model is not timed. SIGALRM
ends the process after the time limit, because neither peer can be interrupted.
"""

import signal
import tempfile
import time
from collections import defaultdict
from fractions import Fraction
from pathlib import Path

import sympy
from flint import nmod_mat
from sympy.polys.matrices import DomainMatrix

from tests.benchmarks.workloads import PRIME, fingerprint, point


def weights_of(work):
    names = {name: sympy.Symbol(name) for name in work.symbols}
    parsed = {w: sympy.expand(sympy.sympify(w, names)) for w in {w for _, _, w in work.edges}}
    rows = defaultdict(dict)
    for i, j, weight in work.edges:
        rows[i][j] = parsed[weight]
    return rows


def timed(solve, limit):
    signal.setitimer(signal.ITIMER_REAL, limit)
    began = time.perf_counter()
    result = solve()
    seconds = time.perf_counter() - began
    signal.setitimer(signal.ITIMER_REAL, 0)
    return seconds, result


def as_drn(work):
    """Storm's explicit format, with one unit of reward per unit of time."""

    def linear(value):
        terms = value.as_coefficients_dict().items()
        return str(value) if value.is_number else "+".join(f"({c})" if t == 1 else f"({c})*{t}" for t, c in terms)

    rows = {**weights_of(work), work.target: {work.target: sympy.S.One}}
    lines = [f"@type: {work.kind.upper()}", "@parameters", " ".join(work.symbols)]
    lines += ["@reward_models", "time", "@nr_states", str(len(rows)), "@nr_choices", str(len(rows)), "@model"]
    for i in sorted(rows):
        rate = f" !{sum(rows[i].values())}".replace(" + ", "+") if work.kind == "ctmc" else ""
        labels = " init" * (i == work.start) + " goal" * (i == work.target)
        lines += [f"state {i}{rate} [1]{labels}", "\taction 0"]
        lines += [f"\t\t{j} : {linear(w)}" for j, w in sorted(rows[i].items())]
    return "\n".join(lines) + "\n"


def storm(work, mode, limit):
    import stormpy

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "model.drn")
        path.write_text(as_drn(work))
        model = stormpy.build_model_from_drn[stormpy.RationalFunction if work.symbols else stormpy.Rational](path)
    question = stormpy.parse_property('R=? [F "goal"]')
    environment = stormpy.environments.exact()
    if mode != "default":
        solver = getattr(stormpy.environments.EquationSolverType, mode.upper())
        environment.solver().set_linear_equation_solver_type(solver)
    seconds, mean = timed(
        lambda: stormpy.model_checking(model, question, only_initial_states=True, environment=environment).get_value(
            work.start
        ),
        limit,
    )
    if work.symbols:
        at = point(work)
        mean = mean.evaluate({v: stormpy.RationalFunctionCoefficient(str(at[v.name])) for v in mean.gather_variables()})
    return seconds, Fraction(str(mean))


def solve_den(work, limit):
    rows = weights_of(work)
    place = {state: k for k, state in enumerate(rows)}
    ring = sympy.QQ[sympy.symbols(work.symbols)] if work.symbols else sympy.QQ
    entries = {}
    for i, row in rows.items():
        values = {place[j]: -w for j, w in row.items() if j in place}
        values[place[i]] = sum(w for j, w in row.items() if j != i)
        entries[place[i]] = {k: ring.from_sympy(w) for k, w in values.items()}
    size = len(place)
    matrix = DomainMatrix(entries, (size, size), ring)
    ones = DomainMatrix({k: {0: ring.one} for k in range(size)}, (size, 1), ring)
    seconds, (numerators, denominator) = timed(lambda: matrix.solve_den(ones), limit)
    mean = ring.to_sympy(numerators[place[work.start], 0].element) / ring.to_sympy(denominator)
    return seconds, value_at_point(mean, work)


def modular_fingerprint(work):
    """The fingerprint of the mean by a dense solve at the point, for workloads that no peer finishes."""
    rows = weights_of(work)
    place = {state: k for k, state in enumerate(rows)}
    matrix = nmod_mat(len(place), len(place), PRIME)
    for i, row in rows.items():
        for j, weight in row.items():
            residue = fingerprint(value_at_point(weight, work))
            matrix[place[i], place[i]] += residue
            if j in place:
                matrix[place[i], place[j]] -= residue
    return int(matrix.solve(nmod_mat(len(place), 1, [1] * len(place), PRIME))[place[work.start], 0])


def value_at_point(formula, work):
    value = formula.xreplace({sympy.Symbol(name): sympy.Rational(x) for name, x in point(work).items()})
    return Fraction(value.p, value.q)
