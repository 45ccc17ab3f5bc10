import pytest

from saddlepath import read_series


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "sales.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(saved):
    return lambda content, *column, **options: read_series(saved(content), *column, **options)
