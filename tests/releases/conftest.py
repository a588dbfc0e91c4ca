import pytest
from releases.history import check_out, store_results
from studies import Folder, fourstep


@pytest.fixture(scope="session")
def source_of(made_once):
    """A function that returns the folder of a release's files, by its commit."""

    def source(commit):
        return made_once(f"source-{commit}", lambda folder: check_out(commit, folder))

    return source


@pytest.fixture(scope="session")
def stored_by(made_once, source_of):
    """A function that returns the folder in which a release has stored its results. Tests must not change it."""

    def stored(commit):
        return made_once(f"stored-{commit}", lambda folder: store_results(commit, source_of(commit), folder))

    return stored


@pytest.fixture(scope="session")
def upgraded_demo(made_once, stored_by):
    """The demo that f7027c8 wrote and ran, after today's `fourstep run`. Tests must not change it."""

    def make(path):
        Folder(stored_by("f7027c8") / "demo").copy(path)
        result = fourstep("run", path)
        assert result.returncode == 0, result.stdout

    return Folder(made_once("upgraded-demo", make))
