"""The files of PRISM and Storm."""

import gzip
import warnings

import pytest
import sympy
from sympy import Rational as R

import smpexact as sx
from smpexact.cli.main import main
from tests.helpers import MODELS, SHARED, same

REAL = SHARED / "formats"
real = pytest.mark.skipif(not REAL.is_dir(), reason="the files of PRISM and Storm are not part of this repository")
DRN = """@type: CTMC
@parameters
pi
@placeholders
$0 : (2*pi)/(1)
@reward_models
cost
@nr_states
2
@model
state 0 !2*pi init [3] "is up"
	action 0 [5]
		1 : $0
state 1 !1 [0] down
	action 0 [0]
		1 : 1
"""


@real
@pytest.mark.parametrize("name", ["dice.tra", "dice.exact.tra", "dice.pexp", "dice.tra.gz"])
def test_the_die(name):
    model = sx.load(REAL / "prism" / name)
    h, six = sx.hitting(model, model.initial, "end"), sx.hitting(model, 0, "six")
    assert (h.mean(), h.variance(), h.mean(of="coin_flips")) == (R(11, 3), R(16, 9), R(11, 3))
    assert (six.probability(), six.mean()) == (R(1, 6), sympy.oo)


@real
def test_the_other_real_files():
    h = sx.hitting(lec := sx.load(REAL / "prism/lec3.tra"), 0, {2, 3, 4})
    assert (h.mean(), h.variance(), list(lec.rewards)) == (2, 2, ["r", "s", "reward3"])
    assert sx.hitting(sx.load(REAL / "prism/poll2.tra"), 0, {4, 5}).mean() == R(58355366003, 25840720600)
    assert sx.load(REAL / "prism/cluster.sm.rows.tra") == sx.load(REAL / "prism/cluster.sm.tra")
    with pytest.warns(sx.SmpWarning, match="read as a DTMC"):
        assert len(sx.load(REAL / "prism/dtmc-deadlocks.tra").states) == 6
    assert sx.hitting(sx.load(REAL / "storm/die.tra"), 0, "done").mean(of="coin_flips") == R(11, 3)
    flips = sx.hitting(sx.load(REAL / "storm/parametric-die.drn"), 0, range(7, 13)).mean(of="coin_flips")
    assert same(flips, "(3 - p*q)/(1 - p*q)")
    assert [len(sx.load(REAL / "storm" / name).states) for name in ("cluster2.drn", "brp-16-2.drn.gz")] == [276, 677]
    for name, kind in (("jobscheduler.drn", "Markov automaton"), ("tiny-01.drn", "interval")):
        with pytest.raises(sx.SmpError, match=kind):
            sx.load(REAL / "storm" / name)


def test_prisms_companions(read, tmp_path, capsys):
    (tmp_path / "m.lab.gz").write_bytes(gzip.compress(b'0="init" 1="done"\r\n0: 0\r\n1: 1\r\n'))
    (tmp_path / "m1.srew").write_text('# Reward structure: "c"\n# State rewards\n2 1\n0 8', encoding="utf-16")
    (tmp_path / "m1.trew").write_text('# Reward structure: "c"\n# Transition rewards\n2 1\n0 1 4 b')
    (tmp_path / "m.sta").write_text("(n,up)\n0:(0,true)\n1:(1,false)")
    (tmp_path / "m2.tra").write_text("of another model")
    (tmp_path / "m2.srew").write_text("9 0")
    model = read("m.tra", "2 2\n0 1 3 a\n0 1 1 b")
    # The state is left after 1/4 on average, and by action b with probability 1/4.
    assert sx.hitting(model, model.initial, "done").mean(of="c") == 8 * R(1, 4) + 4 * R(1, 4)
    assert sx.load(tmp_path / "m.tra", state_values=True).labels["done"] == {(1, False)}
    assert main(["solve", str(tmp_path / "m.tra"), "--target", "done"]) == 0
    assert "1/4  (0.25)" in capsys.readouterr().out


def test_storms_companions(read, tmp_path):
    (tmp_path / "m.lab").write_text("#DECLARATION\ninit done\n#END\n0 init\n1 done")
    (tmp_path / "m.cost.state.rew").write_text("0 3")
    (tmp_path / "m.cost.trans.rew").write_text("0 1 5")
    model = read("m.tra", "dtmc\n0 0 .5\n0 1 .5")
    assert sx.hitting(model, model.initial, "done").mean(of="cost") == 2 * 3 + 5
    (tmp_path / "m.cost.trans.rew").write_text("")
    with pytest.warns(sx.SmpWarning, match=r"trans\.rew: it is empty"):
        sx.load(tmp_path / "m.tra")


def test_a_file_that_does_not_say_its_kind(read):
    for value, kind in (("1", "DTMC"), ("0.5", "CTMC")):
        with pytest.warns(sx.SmpWarning, match=rf"m\.tra: .*read as a {kind}"):
            assert read("m.tra", f"2 1\n0 1 {value}").kind == kind.lower()
    assert read("m.tra", "2 1\n0 1 1", kind="ctmc").kind == "ctmc"


def test_drn(read):
    model = read("m.drn", DRN)
    assert (model.initial, model.labels["is up"]) == (0, {0})
    assert same(sx.hitting(model, 0, "down").mean(of="cost"), 3 / (2 * sympy.Symbol("pi")) + 5)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.tra", "2 2 2\n0 0 1 1", "nondeterministic"),
        ("m.tra", "mdp\n0 0 1 1", "nondeterministic"),
        ("m.tra", "2 1\n0 1 [0.3,0.5]", "line 2: it is an interval"),
        ("m.tra", "2 2\n0 1 1", "announces 2 transitions"),
        ("m.tra", "2 1\n0 2 1", "line 2: there is no state 2"),
        ("m.tra", "3 2\n0 1 0.333\n0 2 0.666", "line 2: .*option kind"),
        ("m.drn", DRN.replace("state 1 !1 [0] down", ""), "line 15: .*nondeterministic"),
        ("m.drn", DRN.replace("!1", "!2"), "line 14: the exit rate"),
        ("m.drn", DRN.replace("[5]", "[q]"), "line 12: 'q' is not under @parameters"),
        ("m.drn", DRN.partition("state 1")[0], "announces 2 states"),
    ],
)
def test_refusals(read, name, content, message):
    with pytest.raises(sx.SmpError, match=message):
        read(name, content)


def test_drn_keeps_a_plain_chain_and_says_what_else_it_loses(tmp_path):
    model = sx.Model.ctmc([(0, 1, "a/(1+b)^2"), (1, 0, "1/3")], labels={"init": [0], "is down": [1]}, initial=0)
    sx.save(model := model.with_reward("cost", {0: "a"}, {1: -2}), tmp_path / "m.drn")
    back = sx.load(tmp_path / "m.drn")
    assert same(back.edges[0][2], "a/(1+b)**2")
    assert (back.rewards, back.labels) == (model.rewards, model.labels)
    with pytest.warns(sx.SmpWarning, match="does not keep the sojourn laws"):
        sx.save(sx.load(MODELS / "paper.toml"), tmp_path / "m.drn")
    assert sx.hitting(sx.load(tmp_path / "m.drn"), 1, "target").mean(of="time") == 46
    with pytest.raises(sx.SmpError, match="not a rational function"):
        sx.save(sx.Model.ctmc([(0, 1, "exp(a)")]), tmp_path / "m.drn")


def test_storm_reads_what_is_written(tmp_path):
    stormpy = pytest.importorskip("stormpy")

    def mean(model, reward, field):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            sx.save(model, tmp_path / "m.drn")
        chain = stormpy.build_model_from_drn[field](tmp_path / "m.drn")
        question = stormpy.parse_property(f'R{{"{reward}"}}=? [F "target"]')
        result = stormpy.model_checking(chain, question, environment=stormpy.environments.exact())
        return sympy.sympify(str(result.get_value(model.states.index(model.initial))).replace("lambda", "l"))

    assert mean(sx.load(MODELS / "paper.toml"), "time", stormpy.Rational) == 46
    # The crew works for 1/lambda in all, and is called (lambda + mu)/lambda times.
    cost = mean(sx.load(MODELS / "repairable.toml"), "cost", stormpy.RationalFunction)
    assert same(cost, "c/l + k*(l + mu)/l")
    retry = sx.Model.dtmc([(0, 0, "1 - p^2/(1+p)"), (0, 1, "p^2/(1+p)")], initial=0, target=1).with_reward("n", None, 1)
    assert same(mean(retry, "n", stormpy.RationalFunction), "(1+p)/p**2")
