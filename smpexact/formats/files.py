"""Reading a model from a file."""

import os
import tomllib
from decimal import Decimal
from pathlib import Path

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
        try:
            document = tomllib.loads(Path(path).read_text(encoding="utf-8-sig"), parse_float=Decimal)
        except OSError as error:
            raise SmpError(f"cannot read it: {error.strerror}; check the path") from None
        except (ValueError, RecursionError) as error:
            raise SmpError(f"it is not valid TOML: {error}; formulas and fractions need quotes") from None
        return model_from(document, normalize=normalize)
