import itertools

import pytest


@pytest.fixture
def save(tmp_path):
    """Store text or bytes under a name that tells nothing of the format, as an upload is."""
    numbers = itertools.count()

    def store(content):
        path = tmp_path / str(next(numbers))
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return store
