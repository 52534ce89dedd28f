"""The arguments by which every command gets its model."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING

import smpexact
from smpexact.errors import SmpError, at

if TYPE_CHECKING:
    from smpexact.model.model import Model


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """FILE, --set, and the options for reading."""
    parser.add_argument("file", metavar="FILE", help="the model")
    parser.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="NAME=VALUE", help="fix a parameter, as in p=1/3"
    )
    parser.add_argument("--normalize", action="store_true", help="rescale rows that do not sum to 1")


def settings(arguments: argparse.Namespace) -> dict[str, str]:
    """The values given by --set."""
    values: dict[str, str] = {}
    for text in arguments.set:
        name, equals, value = (part.strip() for part in text.partition("="))
        if not (name and equals and value):
            raise SmpError(f"--set {text}: write NAME=VALUE, as in --set p=1/3")
        if values.setdefault(name, value) != value:
            raise SmpError(f"--set gives {name} two values; keep one")
    return values


def load_model(arguments: argparse.Namespace) -> Model:
    """The model, with the values of --set in place."""
    values = settings(arguments)
    model = smpexact.load(arguments.file, normalize=arguments.normalize)
    with at("--set"):
        return model.subs(values) if values else model
