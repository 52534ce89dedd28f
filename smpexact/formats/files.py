"""Reading a model from a file."""

import json
import os
import tomllib
from decimal import Decimal
from pathlib import Path
from typing import Any

from smpexact.errors import SmpError, at
from smpexact.formats.document import model_from
from smpexact.model.model import Model


def load(path: str | os.PathLike[str], *, normalize: bool = False) -> Model:
    """Read a model file.

    >>> import pathlib, tempfile, smpexact as sx
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "unit.toml")
    ...     _ = path.write_text('kind = "ctmc"\\ntransitions = [["up", "down", "lambda"]]')
    ...     sx.load(path).edges
    (('up', 'down', lambda),)
    """
    with at(str(path)):
        return model_from(_document(path), normalize=normalize)


def read_claims(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The `claims` table of a TOML or JSON model as written, with floats as Decimal; empty if there is none."""
    if Path(path).suffix.lower() not in (".toml", ".json"):
        return {}
    with at(str(path)):
        claims = _document(path).get("claims", {})
        if not isinstance(claims, dict):
            raise SmpError("claims must be a table; write [claims] above them")
        return claims


def save(model: Model, path: str | os.PathLike[str]) -> None:
    """Write a model file."""
    raise SmpError("saving is not available yet")


def _document(path: str | os.PathLike[str]) -> dict[str, Any]:
    try:
        text = Path(path).read_text(encoding="utf-8-sig")
        return (json.loads if Path(path).suffix.lower() == ".json" else tomllib.loads)(text, parse_float=Decimal)
    except OSError as error:
        raise SmpError(f"cannot read it: {error.strerror}; check the path") from None
    except (ValueError, RecursionError) as error:
        raise SmpError(f"it is not valid: {error}; formulas and fractions need quotes") from None
