import csv
import sys
from functools import partial

import pytest

from skyslot.cli.main import main
from skyslot.study.paper import sampling as paper
from skyslot.traffic import generate


@pytest.fixture
def skyslot(monkeypatch, capsys, tmp_path):
    """Runs a command in this process, where the solver is already loaded, and in `tmp_path`."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        monkeypatch.setattr(sys, "argv", ["skyslot", *map(str, arguments)])
        with pytest.raises(SystemExit) as exit_info:
            main()
        printed = capsys.readouterr()
        assert exit_info.value.code == status, printed.err
        return printed

    return run


@pytest.fixture
def quiet_days(monkeypatch):
    """A quarter of the paper's flights, so that all its experiments take a few seconds."""
    monkeypatch.setattr(paper, "generate", partial(generate, count=50))


@pytest.fixture
def read_csv(tmp_path):
    def read(name):
        with (tmp_path / name).open(newline="", encoding="utf-8-sig") as file:
            return list(csv.DictReader(file))

    return read
