from types import SimpleNamespace

import pytest
from hypothesis import settings

from benchmarks.public_data import PUBLIC_DATA

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def public_data():
    """The folder of reference values and public data, which is kept outside the repository."""
    if not PUBLIC_DATA.is_dir():
        pytest.skip("there is no folder of public data: see docs/data.md")
    return PUBLIC_DATA


@pytest.fixture
def cli(capsys):
    """Runs the command line in this process, and returns its exit code, stdout and stderr."""
    from simval.cli import main

    def run(*arguments):
        capsys.readouterr()
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code, out=out, err=err)

    return run
