"""The arguments by which every command gets its model."""

from __future__ import annotations

import argparse
from typing import TYPE_CHECKING, Any

from smpexact.errors import SmpError, at

if TYPE_CHECKING:
    from smpexact.model.model import Model

_SWITCHES = {
    "normalize": "rescale rows that do not sum to 1, such as counts",
    "transpose": "each column of the matrix is a source",
    "exact_names": "keep apart states whose names nearly agree",
    "state_values": "name PRISM's states by the tuples of the .sta file",
}
_VALUES = {
    "format": ("NAME", "toml, json, csv, tsv, xlsx, tra or drn (default: by extension)"),
    "encoding": ("NAME", "a code page such as cp1251"),
    "kind": ("KIND", "dtmc or ctmc, where the file does not say"),
    "layout": ("LAYOUT", "edges or matrix"),
    "names": ("WHERE", "the states of a matrix: both, top, left or none"),
    "delimiter": ("CHAR", "what parts the cells: a character, tab or space"),
    "decimal": ("MARK", "point or comma"),
    "sheet": ("NAME", "the sheet of a workbook, by name or number"),
    "sojourn": ("LAW", "one law for every jump of a table of probabilities"),
}
_FLAGS = {"format": "--input-format"}  # --format is left to a command's output.


def add_model_arguments(parser: argparse.ArgumentParser) -> None:
    """FILE, --set, and the options for reading."""
    parser.add_argument("file", metavar="FILE", help="the model")
    parser.add_argument(
        "--set", action="extend", nargs="+", default=[], metavar="NAME=VALUE", help="fix a parameter, as in p=1/3"
    )
    group = parser.add_argument_group("reading FILE", "These settle what cannot be detected.")
    for name, text in _SWITCHES.items():
        group.add_argument(f"--{name.replace('_', '-')}", action="store_true", help=text)
    for name, (metavar, text) in _VALUES.items():
        group.add_argument(_FLAGS.get(name, f"--{name}"), dest=f"read_{name}", metavar=metavar, help=text)
    group.add_argument(
        "--column", action="append", default=[], metavar="HEADER=MEANING", help="as in Src=from or Notes=ignore"
    )


def reading_options(arguments: argparse.Namespace) -> dict[str, Any]:
    """The keywords of `load`."""
    options = {name: getattr(arguments, name) for name in _SWITCHES}
    options |= {name: getattr(arguments, f"read_{name}") for name in _VALUES}
    columns = {}
    for text in arguments.column:
        header, equals, meaning = text.rpartition("=")
        if not equals:
            raise SmpError(f"--column {text}: write HEADER=MEANING, as in --column Src=from")
        columns[header] = meaning
    return options | {"columns": columns or None}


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
    return load_with_notes(arguments)[0]


def load_with_notes(arguments: argparse.Namespace) -> tuple[Model, dict[str, Any]]:
    """The same, with the file's title and claims."""
    from smpexact.formats import files

    values = settings(arguments)
    model, notes = files.load_with_notes(arguments.file, **reading_options(arguments))
    with at("--set"):
        return model.subs(values) if values else model, notes
