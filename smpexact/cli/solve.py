"""`smpexact solve`: the hitting probability, moments and variance."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

from smpexact.cli import asking, loading
from smpexact.errors import UndefinedError

if TYPE_CHECKING:
    import sympy

    from smpexact.analysis.hitting import Hitting


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    loading.add_model_arguments(parser)
    asking.add_question_arguments(parser)
    parser.add_argument("--order", type=int, default=2, metavar="D", help="the highest moment (default: 2)")
    parser.add_argument("--reward", metavar="NAME", help="a reward, or steps, in place of the time")


def run(arguments: argparse.Namespace) -> int:
    """Solve and print."""
    from smpexact.algebra.values import moment_order
    from smpexact.cli.output import condition_rows, print_rows, with_decimal

    order = moment_order(arguments.order, "--order")
    h = asking.ask(loading.load_model(arguments), arguments)
    results = quantities(h, order, arguments.reward)
    print(h._title() + (f"; total of {arguments.reward}" if arguments.reward else ""))
    rows = [(name, value if isinstance(value, str) else with_decimal(value)) for name, value in results.items()]
    print_rows(rows + condition_rows(h.conditions))
    return 0


def quantities(h: Hitting, order: int, reward: str | None) -> dict[str, sympy.Expr | str]:
    """What is reported, by name. Text stands for a quantity that is undefined, and says why."""
    import sympy

    h.moment(0, reward)  # Refuses an unknown reward before any work.
    results: dict[str, sympy.Expr | str] = {"probability": h.probability()}
    cure = "; add --given to condition on reaching the target" if h._may_miss() else ""
    moments: dict[str, sympy.Expr | str] = {}
    for r in range(order, 0, -1):  # The highest first: it leaves the lower ones solved.
        name = "mean" if r == 1 else f"moment {r}"
        try:
            moments[name] = h.moment(r, reward)
        except UndefinedError:
            moments[name] = "undefined" + (cure or ": gains and losses are both infinite")
    results |= reversed(moments.items())
    if order >= 2:
        finite = not isinstance(results["mean"], str) and results["mean"] not in (sympy.oo, -sympy.oo)
        results["variance"] = h.variance(reward) if finite else "undefined" + (cure or ": the mean is not finite")
    return results
