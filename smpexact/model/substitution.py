"""The parts of a model with values in place of parameters."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import sympy

from smpexact.algebra.signs import is_zero
from smpexact.algebra.values import exact, replace_names
from smpexact.errors import SmpError, placed
from smpexact.model.graph import Graph
from smpexact.model.laws.base import Law
from smpexact.model.rewards import Amount, Reward


class Substitution:
    """Substitutes by name, once for each distinct formula or law."""

    def __init__(self, values: Mapping[str, sympy.Expr]) -> None:
        self.values = values
        self._done: dict[Any, Any] = {}

    def __call__(self, amount: Amount) -> Amount:
        if amount not in self._done:
            if isinstance(amount, Law):
                self._done[amount] = amount._replace(self.values)
            else:
                result = replace_names(amount, self.values)
                if result.has(sympy.nan, sympy.zoo):
                    raise SmpError(f"{amount} is undefined at these values; choose others")
                self._done[amount] = exact(result)
        return self._done[amount]

    def edges(self, graph: Graph, kind: str) -> list[tuple[Any, ...]]:
        """The transitions. The law of one that becomes impossible is left alone, since it may be undefined there."""
        states = graph.states
        edges: list[tuple[Any, ...]] = []
        for i, (row, exits) in enumerate(zip(graph.destinations, graph.exits, strict=True)):
            for j, weight, law in zip(row, exits.values(kind), exits.laws, strict=True):
                try:
                    weight = self(weight)
                    rest = (law if is_zero(weight) else self(law),) if kind == "smp" else ()
                except SmpError as error:
                    raise placed(error, graph.name(i, j)) from None
                edges.append((states[i], states[j], weight, *rest))
        return edges

    def moves(self, graph: Graph, i: int) -> dict[int, int]:
        """For each jump of a state that stays possible, its old and its new position in the row."""
        kept = (k for k, weight in enumerate(graph.exits[i].weights) if not is_zero(self(weight)))
        return {old: new for new, old in enumerate(kept)}

    def reward(self, reward: Reward, graph: Graph, moves: Callable[[int], dict[int, int]]) -> Reward:
        """A reward of the model with this graph. Parallel transitions are numbered anew as some vanish."""
        jumps: dict[Any, Amount] = {}

        @cache
        def new_positions(i: int) -> dict[int, list[int | None]]:
            moved, found = moves(i), defaultdict(list)
            for k, j in enumerate(graph.destinations[i]):
                found[j].append(moved.get(k))
            return found

        for key, amount in reward.per_transition.items():
            i, j = graph.index[key[0]], graph.index[key[1]]
            parallel = new_positions(i)[j]
            left = [position for position in parallel if position is not None]
            if left and len(key) == 2:
                jumps[key] = amount
            elif left and parallel[key[2]] is not None:
                jumps[(*key[:2], left.index(parallel[key[2]]))] = amount
        tables: tuple[Mapping[Any, Amount], ...] = (reward.per_time, reward.per_visit, jumps)
        return Reward(
            *({k: new for k, old in table.items() if (new := self(old)) is not sympy.S.Zero} for table in tables)
        )
