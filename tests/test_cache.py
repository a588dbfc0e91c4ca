"""The cache, which may be lost or damaged at any time."""

import pytest

from fourstep import cache as module
from fourstep.cache import CACHE, cache, cached


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_a_value_comes_back_only_for_its_name_its_key_and_the_same_code(monkeypatch):
    cache("a/b", "key", {"Łąka\n": [1.5]})
    (CACHE / "a/c").write_bytes((CACHE / "a/b").read_bytes())
    assert cached("a/b", "key") == {"Łąka\n": [1.5]}
    assert cached("a/b", "other") is cached("a/c", "key") is cached("a/d", "key") is None
    monkeypatch.setattr(module, "code_hash", lambda: "later")
    assert cached("a/b", "key") is None


@pytest.mark.parametrize("ending", [b"", b"4]", b"\xff", b"\n"])
def test_a_damaged_value_is_no_value(ending):
    cache("a", "key", [123])
    (CACHE / "a").write_bytes((CACHE / "a").read_bytes()[:-2] + ending)
    assert cached("a", "key") is None


def test_a_cache_that_cannot_be_written_stops_nothing():
    CACHE.parent.mkdir()
    CACHE.touch()
    cache("a", "key", 1)
    assert cached("a", "key") is None
