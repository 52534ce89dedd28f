import pytest

import smpexact as sx


@pytest.fixture
def read(tmp_path):
    """Write a file and load it."""

    def read(name, content, **options):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return sx.load(path, **options)

    return read
