import os

import pytest


@pytest.fixture
def in_every_process(tmp_path, monkeypatch):
    """Give a function that has each Python started later run some code first."""

    def add(code):
        (tmp_path / "sitecustomize.py").write_text(code)
        monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)

    return add
