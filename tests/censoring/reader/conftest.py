import io

import pytest

import lifebayes as lb


@pytest.fixture
def read():
    """`lb.read` on the text or bytes of a file."""

    def read(content, **options):
        data = content.encode() if isinstance(content, str) else content
        return lb.read(io.BytesIO(data), **options)

    return read


@pytest.fixture
def rows(read):
    """The (lower, upper, count) of each row that is read from a file."""

    def rows(content, **options):
        data = read(content, **options)
        return list(zip(data.lower, data.upper, data.count, strict=True))

    return rows
