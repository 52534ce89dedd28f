"""A problem at many points. Each point is settled by the cheapest step that can vouch for it:

1. doubles with an error bound;
2. the signs of the conditions, which finds invalid points;
3. pairs of doubles with an error bound;
4. exact signs, which finds boundaries: there the model is rebuilt and all this begins again;
5. ball arithmetic, exact rationals, and at last computer algebra.
"""

import itertools
import warnings
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np
from flint import fmpq
from numpy.typing import NDArray

from smpexact.algebra.numbers import from_float
from smpexact.errors import LimitError, SmpError, SmpWarning, UndefinedError, shorten
from smpexact.numeric import kernels
from smpexact.numeric.goals import Double, Goal
from smpexact.numeric.points import Indices, Points
from smpexact.numeric.precise import NotReal, Point
from smpexact.numeric.problems import Condition, Problem
from smpexact.progress import Progress

Notes = Counter[str]
"""Why results are NaN, with the number of points for each reason."""

# Writing the code for pairs of doubles costs as much as this many points in ball arithmetic, and far more memory.
_POINTS_FOR_PAIRS = 300
_LONGEST_FOR_PAIRS = 60_000
_REASONS_SHOWN = 3


def evaluate(problem: Problem, points: Points, goal: Goal, notes: Notes) -> NDArray[Any]:
    """A row for each target."""
    return _Evaluation(problem, points, goal, notes).run()


def warn(notes: Notes, count: int, stacklevel: int) -> None:
    """One warning for all that went wrong among `count` points."""
    if notes:
        reasons = [
            f"{reason} ({n:,} of {count:,} points)" if count > 1 else reason
            for reason, n in notes.most_common(_REASONS_SHOWN)
        ]
        more = "; and for other reasons" * (len(notes) > _REASONS_SHOWN)
        warnings.warn(f"the result is NaN where {'; where '.join(reasons)}{more}", SmpWarning, stacklevel + 1)


class _Evaluation:
    def __init__(self, problem: Problem, points: Points, goal: Goal, notes: Notes) -> None:
        self.problem, self.points, self.goal, self.notes = problem, points, goal, notes
        self.conditions = [c for c in problem.conditions if all(name in points.doubles for name in c.names)]
        self.nodes, self.rows = list(problem.outputs.values()), list(problem.outputs)
        self.results: NDArray[Any]

    def run(self) -> NDArray[Any]:
        problem, points = self.problem, self.points
        first = self._in_floating_point(points, doubled=False)
        if first is not None and not problem.constants:
            self.results, pending = first[:-1], np.flatnonzero(first[-1] == 0)
        else:
            self.results = np.empty((len(problem.targets), points.count), dtype=self.goal.dtype)
            pending = self._keep(np.arange(points.count), first)
        if not len(pending):
            return self.results
        for name in points.doubles:
            pending = self._refuse(pending, ~points.take(pending).is_finite(name), f"{name} is not a finite number")
        for condition in self.conditions:
            if not condition.soft:
                pending = self._refuse(pending, self._quick_signs(condition, pending) < 0, _broken(condition))
        if len(pending) >= _POINTS_FOR_PAIRS:
            pending = self._keep(pending, self._in_floating_point(points.take(pending), doubled=True))
        for condition in self.conditions:
            pending = self._inside(condition, pending)
        self._fill_constants(pending)
        if self.nodes and len(pending):
            with Progress("refining", len(pending), "points") as progress:
                for i in pending.tolist():
                    self.results[self.rows, i] = self._precisely(points.point(i))
                    progress.advance()
        return self.results

    def _in_floating_point(self, points: Points, doubled: bool) -> NDArray[np.float64] | None:
        if not isinstance(self.goal, Double) or not points.count:
            return None
        program, positive = self.problem.program, tuple(condition.node for condition in self.conditions)
        inputs = tuple(
            kernels.Input(name, bool((x.min() if x.strides[0] else x[0]) >= 0), name in points.rationals)
            for name, x in sorted(points.doubles.items())
        )

        def make() -> kernels.Kernel | None:
            if not kernels.is_supported(program, [*self.nodes, *positive]):
                return None
            if doubled and kernels.length(program, self.nodes) > _LONGEST_FOR_PAIRS:
                return None
            return kernels.value_kernel(program, self.nodes, positive, inputs, doubled)

        kernel = self.problem.cached(("kernel", inputs, doubled), make)
        return None if kernel is None else kernel(points.doubles, points.count)

    def _keep(self, indices: Indices, found: NDArray[np.float64] | None) -> Indices:
        """Store what a kernel vouches for, and give the points that remain."""
        if found is None:
            return indices
        good = found[-1] != 0
        for row, values in zip(self.rows, found, strict=False):
            self.results[row, indices] = values
        self._fill_constants(indices[good])
        return np.compress(~good, indices)

    def _fill_constants(self, indices: Indices) -> None:
        for k, value in self.problem.constants.items() if len(indices) else ():
            if isinstance(value, SmpError):
                self.results[k, indices] = self.goal.nan
                self.notes[_reason(value)] += len(indices)
            else:
                self.results[k, indices] = self.goal.convert(value)

    def _refuse(self, indices: Indices, bad: NDArray[np.bool_] | bool, reason: str) -> Indices:
        bad = np.broadcast_to(bad, len(indices))
        if count := int(bad.sum()):
            self.results[:, indices[bad]] = self.goal.nan
            self.notes[reason] += count
        return indices[~bad]

    def _quick_signs(self, condition: Condition, indices: Indices) -> NDArray[np.float64]:
        program = self.problem.program
        kernel = self.problem.cached(
            ("sign", condition.node),
            lambda: (
                kernels.sign_kernel(program, condition.node)
                if kernels.is_supported(program, [condition.node])
                else None
            ),
        )
        if kernel is None or not len(indices):
            return np.zeros(len(indices))
        return np.asarray(kernel(self.points.take(indices).doubles, len(indices))[0])

    def _inside(self, condition: Condition, indices: Indices) -> Indices:
        """Settle the points at which a condition does not hold strictly, and give the others."""
        sure = self._quick_signs(condition, indices) > 0
        inside, indices = [indices[sure]], indices[~sure]
        # Where p * (1 - q) is 0, one new model for p = 0 or q = 1 serves every value of the other.
        for name, value in itertools.product(condition.names if len(condition.names) > 1 else (), (0.0, 1.0)):
            there = self.points.doubles[name][indices] == value
            if name not in self.points.rationals and there.sum() > 1:
                self._on_boundary({name: value}, indices[there])
                indices = indices[~there]
        for group in self.points.groups(indices, condition.names):
            values, evaluator = self.points.point(group[0], condition.names), self.problem.evaluator(condition.node)
            sign = evaluator.sign(values)
            if sign > 0:
                inside.append(group)
            elif sign == 0 or condition.soft:
                self._on_boundary(values, group)
            elif evaluator.sign(written := _as_written(values)) >= 0:  # 0.1 + 0.9 is above 1 only in binary.
                self._on_boundary(written, group)
            else:
                self._refuse(group, True, _broken(condition))
        return np.sort(np.concatenate(inside))

    def _on_boundary(self, values: Point, indices: Indices) -> None:
        names = list(values)
        try:
            changed = self.problem.at(values)
        except LimitError:
            raise
        except SmpError as error:
            self._refuse(indices, True, f"the model is invalid: {_reason(error)}")
            return
        # Whether a reward's total is infinite or undefined can depend on signs, which only values reveal.
        signs = [name for name in changed.undecided() if name in self.points.doubles]
        if signs:
            for group in self.points.groups(indices, signs):
                self._on_boundary({**values, **self.points.point(group[0], signs)}, group)
            return
        rest = self.points.take(indices).without(names)
        if missing := [name for name in changed.required if name not in rest.doubles]:
            where = ", ".join(f"{name} = {value}" for name, value in values.items())
            raise SmpError(
                f"at {shorten(where)} the result also depends on {', '.join(missing)}; give a value for each"
            )
        self.results[:, indices] = evaluate(changed, rest, self.goal, self.notes)
        for k, target in enumerate(self.problem.targets):
            for i in indices if changed.targets[k].steps != target.steps else ():
                if not _is_nan(self.results[k, i]):
                    self.results[k, i] = self._by_algebra(k, {**self.points.point(i), **values})

    def _precisely(self, point: Point, rows: Sequence[int] | None = None) -> list[Any]:
        rows = self.rows if rows is None else rows
        try:
            found = self.goal.compute(self.problem.evaluator(*(self.problem.outputs[k] for k in rows)), point)
        except NotReal:
            if len(rows) > 1:
                return [self._precisely(point, [k])[0] for k in rows]
            self.notes["a root, power or logarithm is not real"] += 1
            return [self.goal.nan]
        return [self._by_algebra(k, point) if value is None else value for k, value in zip(rows, found, strict=True)]

    def _by_algebra(self, k: int, point: Point) -> Any:
        try:
            value = self.problem.exactly(k, point)
            if not value.is_number:
                raise UndefinedError(f"the result also depends on {', '.join(sorted(map(str, value.free_symbols)))}")
            return self.goal.convert(value)
        except LimitError:
            raise
        except (SmpError, NotReal) as error:
            self.notes[_reason(error) or "a root, power or logarithm is not real"] += 1
            return self.goal.nan


def _broken(condition: Condition) -> str:
    return f"the model is invalid: it needs {condition.text}"


def _reason(error: Exception) -> str:
    """Without the cure, which speaks of one exact question."""
    return str(error).partition(";")[0]


def _is_nan(value: Any) -> bool:
    return bool(value != value) or str(value) == "nan"


def _as_written(point: Point) -> Point:
    numbers = {name: from_float(value) if isinstance(value, float) else value for name, value in point.items()}
    return {name: fmpq(number.p, number.q) for name, number in numbers.items()}
