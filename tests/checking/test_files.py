"""Claims in model files, from the shell and from pytest."""

import json

import pytest

import smpexact as sx
from smpexact.cli.main import main
from tests.helpers import MODELS

EXAMPLE, REPAIRABLE = str(MODELS / "claims_parallel.toml"), str(MODELS / "repairable.toml")
WALK = """
kind = "dtmc"
start = 1
target = [0, 3]
transitions = [[1, 0, "1-p"], [1, 2, "p"], [2, 1, "1-p"], [2, 3, "p"]]
"""


@pytest.fixture
def run(capsys):
    def command(*words):
        status = main(["check", *map(str, words)])
        captured = capsys.readouterr()
        return status, (captured.out + captured.err).splitlines()

    return command


@pytest.fixture
def walk(tmp_path):
    def written(claims):
        (path := tmp_path / "walk.toml").write_text(WALK + claims, encoding="utf-8")
        return path

    return written


def test_the_example(run):
    status, lines = run(EXAMPLE)
    assert status == 0
    assert lines[0] == "mean: proved, read as (3*lambda + mu)/(2*lambda**2)"
    assert lines[3:] == [
        "fast repair: mean: proved, read as mu/(2*lambda**2); to leading order as lambda -> 0",
        "table 1: mean: rounded, read as 605.6, exactly 5450/9",
        "stages: 4 entries upheld",
        "9 claims: 8 proved, 1 rounded",
    ]
    assert sx.assert_claims(EXAMPLE).status == "rounded"


def test_claims_on_the_command_line(run):
    status, lines = run(
        REPAIRABLE, "--claim", r"mean=\frac{3\lambda+\mu}{\lambda^2}", "--claim", "probability(hit=down)=1"
    )
    assert status == 1
    assert lines[0].startswith("mean: refuted") and "  likely slip  it is off by the factor 2" in lines
    assert lines[-2:] == ["probability(hit=down): proved, read as 1", "2 claims: 1 proved, 1 refuted"]
    assert run(REPAIRABLE, "--claim", "mean=mu/2lambda^2", "--leading", "lambda")[0] == 1


@pytest.mark.parametrize(
    "words",
    [
        ["--claim", "mean = E[T] = (2 lambda + mu)/(2 lambda^2)", "--start", "one up"],
        ["--claim", "mean=1/(2lambda)", "--target", "one up"],
        ["--claim", "mean=1/(2lambda)", "--transition", "both up", "one up"],
        ["--claim", "mean=0", "--start", "down", "--immediate"],
        ["--claim", "mean=1/(lambda + mu)", "--start", "one up", "--target", "both up", "down", "--given", "down"],
        ["--claim", "mean=c/lambda + k(1 + 1/rho)", "--reward", "cost", "--where", "rho=lambda/mu"],
        ["--claim", "mean=mu/(2lambda^2)", "--leading", "mu -> oo"],
        ["--claim", "mean=(3lambda + mu)/(2lambda^2)", "--claim", "mean=0.556", "--set", "lambda=3", "mu=1"],
        ["--claim", "mean=0.55561", "--set", "lambda=3", "mu=1", "--digits", "3"],
        ["--claim", "mean=(4lambda + |mu - lambda|)/(2lambda^2)", "--assume", "mu > lambda"],
    ],
)
def test_flags(run, words):
    assert run(REPAIRABLE, *words)[0] == 0


def test_a_claim_on_the_command_line_replaces_those_of_the_file(run, walk):
    path = walk("[claims]\nwhere = 'q = 1 - p'\nmean = 1")
    assert run(path)[0] == 1
    assert run(path, "--claim", "mean=(1 + p)/(1 - p q)") == (0, ["mean: proved, read as (p + 1)/(-p*(1 - p) + 1)"])


def test_tables_inherit_options(run, walk):
    path = walk(
        """
        [claims]
        where = { q = "1 - p" }
        probability = { 3 = "p^2/(1 - p q)", 0 = "q/(1 - p q)" }
        [claims.fair]
        set = { p = "1/2" }
        mean = [2, "1/p"]
        moment = { 2 = 6 }
        [claims.fair.won]
        given = 3
        mean = 2.67
        [claims.fair.either]
        start = { 1 = 0.5, 2 = 0.5 }
        hit = 3
        probability = 0.5
        [claims.first]
        transitions = [[1, 0], [1, 2]]
        mean = 1
        """
    )
    status, lines = run(path)
    assert status == 0 and lines[-1] == "8 claims: 7 proved, 1 rounded"
    assert "fair, won: mean: rounded, read as 2.67, exactly 8/3" in lines


def test_printed_digits_survive(run, walk):
    for digits, status in [("0.33", 0), ("0.330", 1), ("3.3e-1", 0), ("0.33333333333333333333334", 1)]:
        assert run(walk(f"[claims]\nset = {{ p = 0.5 }}\nhit = 3\nprobability = {digits}"))[0] == status


def test_stages_in_a_file(run, walk):
    status, lines = run(walk("[[claims.stages]]\nexclude = 2\np = [[0, 0, 0], ['1-p', 'p(1-p)', 'p'], [0, 0, 1]]"))
    assert status == 1 and lines[0] == "p[1, 3] without 2: refuted, a fresh mistake, read as p"


def test_claims_in_another_file(run, tmp_path):
    (path := tmp_path / "claims.json").write_text(json.dumps({"claims": {"mean": "(3lambda + mu)/(2lambda^2)"}}))
    assert run(REPAIRABLE, "--claims", path)[0] == 0


@pytest.mark.parametrize(
    ("claims", "message"),
    [
        ("", "there are no claims"),
        ("[claims]\nwhere = 'q = 1 - p'", "there are no claims"),
        ("[claims]\nmeen = 1", "claims: there is no quantity or option 'meen'; did you mean 'mean'?"),
        ("[claims.a]\nmean = 1\nleadin = 'p'", "claims.a: there is no quantity or option 'leadin'"),
        ("[claims]\nmean = 1\n[claims.a]\nstart = 2", "claims.a: it holds no claim"),
        ("[claims]\nmean = 1\n[claims.sett]\np = 1", "claims.sett: there is no quantity or option 'p'"),
        ("[claims]\nmean = 'x'", "claims: mean: cannot read 'x': unknown symbol 'x'"),
        ("[claims]\nmean = true", "not a number"),
        ("[claims]\nmean = 1979-05-27", "not a number"),
        ("[claims]\nmean = nan", "not a number"),
        ('[claims]\nmean = "\\frac{1}{p}"', "single quotes"),
        ("[claims]\nmean = 1\nstart = 9", "there is no state 9"),
        ("[claims]\nmean = 1\nset = 3", "set: it must be a table"),
        ("[claims]\nmean = 1\nof = 3", "of must name a reward"),
        ("[claims]\nmean = 1\nimmediate = 'yes'", "true or false"),
        ("[claims]\nmean = 1\ndigits = 1.5", "digits must be"),
        ("[claims]\nmean = 1\nleading = true", "one parameter and its limit"),
        ("[claims]\nstages = 3", "[[claims.stages]]"),
    ],
)
def test_bad_tables(run, walk, claims, message):
    status, lines = run(walk(claims))
    assert status == 2 and message in lines[0]


def test_bad_flags(run):
    assert run(REPAIRABLE, "--claim", "1/p") == (
        2,
        ["smpexact: --claim 1/p: write QUANTITY=FORMULA, as in --claim 'mean=1/p'"],
    )
    assert "did you mean 'mean'" in run(REPAIRABLE, "--claim", "meen=1")[1][0]


def test_assert_claims(walk):
    path = walk("[claims]\nmean = '1/p'")
    with pytest.raises(AssertionError, match=r"mean: refuted, read as 1/p\n  right value"):
        sx.assert_claims(path)
    with pytest.raises(AssertionError, match="undecided"):
        sx.assert_claims(sx.hitting(sx.load(path)), probability="p/1p")
    assert sx.assert_claims(sx.load(path), mean=2, set={"p": "1/2"}).status == "proved"
    assert len(list(sx.assert_claims(EXAMPLE, probability=1))) == 10
    with pytest.raises(sx.SmpError, match="no claims"):
        sx.assert_claims(REPAIRABLE)
