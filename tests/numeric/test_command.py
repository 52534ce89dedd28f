import csv
import runpy
import shlex
import shutil
import sys

import pytest

from smpexact.cli.main import main
from tests.helpers import MODELS


@pytest.fixture
def sweep(tmp_path, monkeypatch, capsys):
    shutil.copy(MODELS / "repairable.toml", tmp_path / "pair.toml")
    monkeypatch.chdir(tmp_path)

    def run(words):
        return main(["sweep", "pair.toml", *shlex.split(words)]), *capsys.readouterr()

    return run


def table(text):
    header, *rows = csv.reader(text.splitlines())
    return header, [list(map(float, row)) for row in rows]


def test_a_table_and_a_plot(sweep, tmp_path):
    pytest.importorskip("matplotlib")
    assert sweep("--vary mu=1:3:5 --vary lambda=1e-6:1:7:log -o out.csv --plot out.png") == (0, "", "")
    header, rows = table((tmp_path / "out.csv").read_text())
    assert header == ["mu", "lambda", "mean", "std"] and len(rows) == 35
    assert rows[6] == pytest.approx([1, 1, 2, 3**0.5], rel=1e-12)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_standard_output_lists_and_sensitivities(sweep):
    status, out, err = sweep("--vary lambda=1,1/2,-1 --set mu=1 -q mean 'elasticity(mean,mu)'")
    header, rows = table(out)
    assert status == 0 and header == ["lambda", "mu", "mean", "elasticity(mean, mu)"]
    assert rows[1] == pytest.approx([0.5, 1, 5, 0.4], rel=1e-12)
    assert (
        err == "smpexact: warning: the result is NaN where the model is invalid: it needs lambda >= 0 (1 of 3 points)\n"
    )


def test_a_reward(sweep):
    header, rows = table(sweep("--vary k=0,10 --set lambda=1 mu=1 c=1 --reward cost")[1])
    assert header == ["k", "mean(cost)", "std(cost)"] and [row[1] for row in rows] == pytest.approx([1, 21])


def test_export(sweep, tmp_path):
    assert sweep("--export mttf.py") == (0, "", "")
    assert runpy.run_path(str(tmp_path / "mttf.py"))["mean"](1, 1) == pytest.approx(2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "add --vary NAME=FIRST:LAST:COUNT"),
        ("--vary mu=1:2:3", "no value for lambda; add --set lambda=VALUE, or --vary lambda=FIRST:LAST:COUNT"),
        ("--vary lamda=1:2:3", "did you mean 'lambda'"),
        ("--vary mu", "write NAME=FIRST:LAST:COUNT"),
        ("--vary mu=1:2 lambda=1", "the values of mu"),
        ("--vary mu=1,2 --set mu=1", "given values twice"),
        ("--vary mu=1,2 lambda=1 --x mu", "without --plot"),
        ("--vary mu=1,2 lambda=1 -o pair.toml", "is the model file"),
        ("--vary mu=1,2 lambda=1 -o out.csv --plot nowhere/out.png", "no folder nowhere"),
        ("--vary mu=1,2 lambda=1 -o out.csv --export f.txt", ".py or .c"),
    ],
)
def test_bad_input_writes_nothing(sweep, tmp_path, words, message):
    status, out, err = sweep(words)
    assert status == 2 and not out and message in err
    assert [path.name for path in tmp_path.iterdir()] == ["pair.toml"]


def test_a_missing_extra_is_named_before_any_work(sweep, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.backend_bases", None)
    status, _, err = sweep("--vary mu=1,2 --set lambda=1 -o out.csv --plot out.png")
    assert status == 2 and "pip install matplotlib" in err and not (tmp_path / "out.csv").exists()
