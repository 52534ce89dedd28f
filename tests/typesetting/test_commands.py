"""`smpexact derive`, and the formats of `smpexact solve`."""

import json
import shutil
import subprocess
import sys

import pytest

import smpexact as sx
from smpexact.cli.main import main
from tests.helpers import MODELS, paper_model
from tests.typesetting import reading
from tests.typesetting.compiling import need, printed_text

PAPER, REPAIRABLE = str(MODELS / "paper.toml"), str(MODELS / "repairable.toml")


def output(capsys, *words):
    assert main(words) == 0
    return capsys.readouterr().out


def test_solve_as_json(capsys):
    record = json.loads(output(capsys, "solve", REPAIRABLE, "--format", "json", "--set", "lambda=3", "--order", "1"))
    assert record["start"] == [{"state": "both up", "probability": "1"}]
    assert (record["target"], record["of"], record["conditions"]) == (["down"], "time", ["mu > 0"])
    assert record["results"]["mean"] == {"exact": "mu/18 + 1/2", "decimal": None}
    results = json.loads(output(capsys, "solve", PAPER, "--format", "json"))["results"]
    assert results["moment2"] == {"exact": "5084", "decimal": "5084"}


def test_what_is_undefined_is_said_so(capsys, tmp_path):
    path = tmp_path / "walk.toml"
    path.write_text('kind = "dtmc"\nstart = 1\ntarget = 0\ntransitions = [[1, 0, 0.25], [1, 2, 0.75]]')
    results = json.loads(output(capsys, "solve", str(path), "--format", "json"))["results"]
    assert (results["mean"]["exact"], results["variance"]["exact"]) == ("oo", None)
    assert "--given" in results["variance"]["note"]
    assert r"\mathrm{Var}_{1}(W)$ is undefined" in output(capsys, "solve", str(path), "--format", "latex")


def test_solve_as_latex(capsys):
    words = ["--format", "latex", "--symbol", r"mu=\nu", "--state-symbol", "both up=2", "down=0", "one up=1"]
    printed = reading.values(output(capsys, "solve", REPAIRABLE, *words), point={"lambda": 1, "nu": 5})
    assert printed["E^{(1)}_{20}"] == 4


def test_plain_solve_loads_no_typesetting():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "smpexact", "solve", PAPER], capture_output=True)
    assert b"5084" in done.stdout
    assert b"smpexact.paper" not in done.stderr


def test_the_format_follows_the_suffix(capsys, tmp_path):
    for name in ("a.tex", "a.txt", "a.dot", "a.tikz"):
        assert output(capsys, "derive", PAPER, "-o", str(tmp_path / name)) == ""
    worked = sx.derivation(sx.hitting(paper_model()))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {
        "a.tex": worked.latex(standalone=True),
        "a.txt": worked.text(),
        "a.dot": sx.diagram(paper_model(), "dot"),
        "a.tikz": sx.diagram(paper_model()),
    }


def test_the_options_reach_the_derivation(capsys):
    words = ["--reward", "cost", "--order", "1", "--eliminate", "both up", "--set", "lambda=1", "mu=2", "c=3", "k=5"]
    text = output(capsys, "derive", REPAIRABLE, "--format", "text", *words)
    assert text.index("Excluding the state 'both up'") < text.index("Excluding the state 'one up'")
    assert text.endswith("= 18\n")  # The crew works for 1/lambda in all, and is called (lambda + mu)/lambda times.
    assert output(capsys, "derive", PAPER, "--fragment").startswith(r"\begingroup")


def test_a_pdf(capsys, tmp_path):
    need("pdflatex")
    output(capsys, "derive", PAPER, "-o", str(tmp_path / "test.tex"), "--pdf")
    assert sorted(path.name for path in tmp_path.iterdir()) == ["test.pdf", "test.tex"]
    assert "5084" in printed_text(tmp_path)


def test_a_failed_pdf_leaves_the_old_one(capsys, tmp_path):
    need("pdflatex")
    (tmp_path / "a.pdf").write_text("old")
    assert main(["derive", REPAIRABLE, "-o", str(tmp_path / "a.pdf"), "--symbol", r"mu=\nosuchsign"]) == 2
    assert "Undefined control sequence" in capsys.readouterr().err
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_without_tex_the_source_is_still_written(capsys, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert main(["derive", PAPER, "-o", str(tmp_path / "a.tex"), "--pdf"]) == 2
    assert "not on the PATH" in capsys.readouterr().err
    assert [path.name for path in tmp_path.iterdir()] == ["a.tex"]


def test_save(tmp_path):
    worked = sx.derivation(sx.hitting(paper_model()))
    worked.save(tmp_path / "a.tex")
    assert (tmp_path / "a.tex").read_text() == worked.latex(standalone=True)
    with pytest.raises(sx.SmpError, match=r"\.tex, \.pdf or \.txt"):
        worked.save(tmp_path / "a.docx")


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["derive", "--pdf"], "add -o"),
        (["derive", "-o", "a.pdf", "--fragment"], "without --fragment"),
        (["derive", "-o", "model.toml", "--format", "text"], "the model itself"),
        (["derive", "-o", "a.svg"], "one of .tex .pdf"),
        (["derive", "-o", "no/folder/a.tex"], "cannot write"),
        (["derive", "-o", "."], "names no file"),
        (["derive", "-o", "a.dot", "--pdf"], "--pdf does not apply"),
        (["derive", "-o", "a.tex", "--eliminate", "0"], "in the target"),
        (["derive", "--symbol", "mu"], "NAME=LATEX"),
        (["derive", "--width", "nan"], "from 200"),
        (["solve", "--width", "300"], "add --format latex"),
    ],
)
def test_bad_input_writes_nothing(capsys, tmp_path, monkeypatch, words, message):
    monkeypatch.chdir(tmp_path)
    shutil.copy(PAPER, "model.toml")
    assert main([words[0], "model.toml", *words[1:]]) == 2
    out, err = capsys.readouterr()
    assert (out, err.count("\n")) == ("", 1)
    assert message in err
    assert [path.read_text() for path in tmp_path.iterdir()] == [(MODELS / "paper.toml").read_text()]
