import pytest

from mixedlv._cli import main


@pytest.fixture
def run(capsys, tmp_path):
    def run(content, *flags, name="data.csv"):
        if content is not None:
            (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        status = main([str(tmp_path / name), *map(str, flags)])
        return status, *capsys.readouterr()

    return run
