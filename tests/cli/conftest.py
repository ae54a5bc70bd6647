import shlex

import pytest

import glmort as gm
from glmort.cli import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line):
        status = main(shlex.split(line))
        return status, *capsys.readouterr()

    return run


@pytest.fixture(scope="module")
def men():
    return gm.datasets.denmark().select(sex="male", age=(55, 89))
