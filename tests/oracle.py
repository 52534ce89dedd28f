"""The linear systems of the paper's section 2, with sympy matrices. It shares no code with smpexact.

A model is a list of (source, destination, probability, moment), where moment(r) is E[X^r] given that jump.
"""

import sympy
from sympy.polys.matrices import DomainMatrix


def solve(matrix, right):
    a, b = DomainMatrix.from_Matrix(matrix).unify(DomainMatrix.from_Matrix(right))
    return a.to_field().lu_solve(b.to_field()).to_Matrix()


def moments(jumps, states, stops, order, counts=lambda i, j: True):
    """x[r][i] = E_i[W^r; the process stops with a jump (i, j) that counts]."""
    alive = {i for i, j, _, _ in jumps if stops(i, j)}
    while more := {i for i, j, _, _ in jumps if j in alive} - alive:
        alive |= more
    place = {state: k for k, state in enumerate(state for state in states if state in alive)}
    matrix = sympy.eye(len(place))
    for i, j, p, _ in jumps:
        if i in place and j in place and not stops(i, j):
            matrix[place[i], place[j]] -= p
    x = []
    for r in range(order + 1):
        free = sympy.zeros(len(place), 1)
        for i, j, p, moment in jumps:
            if stops(i, j):
                free[place[i]] += p * moment(r) if counts(i, j) else 0
            elif i in place:
                free[place[i]] += p * sum(sympy.binomial(r, k) * moment(r - k) * x[k][j] for k in range(r))
        solution = solve(matrix, free) if place else []
        x.append({state: solution[place[state]] if state in place else sympy.S.Zero for state in states})
    return x


def visits(jumps, states, target):
    """The matrix (I - P_0)^-1, where every state reaches the target."""
    matrix = sympy.eye(len(states))
    for i, j, p, _ in jumps:
        if j not in target:
            matrix[states.index(i), states.index(j)] -= p
    return solve(matrix, sympy.eye(len(states)))
