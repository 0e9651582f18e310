import warnings

import pytest

from mixedlv import read_table


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


@pytest.fixture
def read(path):
    """Read the file at ``path``, first writing it if given; return the frame and the warnings."""

    def read(content=None, **options):
        if content is not None:
            path.write_bytes(content.encode() if isinstance(content, str) else content)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", UserWarning)
            frame = read_table(path, **options)
        said = "\n".join(str(w.message) for w in caught if w.category is UserWarning)
        assert "--" not in said
        return frame, said

    return read
