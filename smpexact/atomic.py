"""Writing a file so that it appears whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from smpexact.errors import SmpError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path with the same suffixes, and move it onto `path` if the block ends without an error."""
    given = Path(path)
    temporary = None
    try:
        if given.exists() and not given.is_file() and not given.is_dir():  # A pipe or a device cannot be replaced.
            yield given
            return
        final = given.resolve()  # Through a link, not over it.
        temporary = final.with_name(f".{secrets.token_hex(4)}.{final.name[-100:]}")
        yield temporary
        if final.is_file():
            shutil.copymode(final, temporary)
        os.replace(temporary, final)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise SmpError(f"cannot write {given}: {error.strerror or error}; choose another path") from None
    finally:
        if temporary is not None:
            with suppress(OSError):
                temporary.unlink()
