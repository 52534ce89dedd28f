"""The arguments by which commands state a hitting problem."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

import smpexact
from smpexact.errors import SmpError

if TYPE_CHECKING:
    from smpexact.analysis.hitting import Hitting
    from smpexact.model.model import Model


def add_question_arguments(parser: argparse.ArgumentParser) -> None:
    """--start, --target, --transition, --immediate and --given."""
    parser.add_argument("--start", metavar="S", help="the starting state (default: the file's)")
    parser.add_argument(
        "--target", action="extend", nargs="+", metavar="T", help="states or labels to reach (default: the file's)"
    )
    parser.add_argument(
        "--transition", action="append", nargs=2, metavar=("FROM", "TO"), help="stop on this transition; repeatable"
    )
    parser.add_argument("--immediate", action="store_true", help="a start in the target takes 0, not the return time")
    parser.add_argument(
        "--given", action="extend", nargs="*", metavar="T", help="condition on reaching the target, or on entering at T"
    )


def states(model: Model, texts: list[str]) -> list[Any]:
    """The states that these words name; other words pass through, for labels and for error messages."""
    from smpexact.model.selection import state_named

    return [state_named(model._graph, text) for text in texts]


def start(model: Model, arguments: argparse.Namespace) -> Any:
    """--start, or else the file's, or None."""
    return model.initial if arguments.start is None else states(model, [arguments.start])[0]


def ask(model: Model, arguments: argparse.Namespace) -> Hitting:
    """The hitting problem that the arguments state."""
    if (first := start(model, arguments)) is None:
        raise SmpError("there is no start; add --start STATE, or start = ... in the file")
    if not (arguments.target or arguments.transition or model.target is not None):
        raise SmpError("there is no target; add --target STATE, or target = ... in the file")
    h = smpexact.hitting(
        model,
        first,
        states(model, arguments.target) if arguments.target else None,
        transitions=[tuple(states(model, pair)) for pair in arguments.transition] if arguments.transition else None,
        immediate=arguments.immediate,
    )
    return h if arguments.given is None else h.given(states(model, arguments.given) or None)
