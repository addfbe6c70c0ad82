import math
import pickle
import re
import time

import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from maintopt.annotations import annotations_of
from maintopt.errors import InputError
from maintopt.formulations.edits import Edits
from maintopt.formulations.parser import FUNCTIONS, MAX_DEPTH, MAX_LENGTH, parse_relation

quick = settings(max_examples=150, deadline=None, derandomize=True, database=None)


def toy():
    m = pyo.ConcreteModel()
    m.interval = pyo.Var(initialize=4)
    m.periods = pyo.Var(initialize=3, within=pyo.PositiveIntegers)
    m.intervals = pyo.Var([1, 2, 3], initialize={1: 10, 2: 20, 3: 30})
    m.helper = pyo.Var(initialize=1)
    m.shape = pyo.Param(initialize=2, mutable=True)
    m.cost_rate = pyo.Expression(expr=m.shape / m.interval + m.periods)
    m.baseline = pyo.Expression(expr=3 * m.shape)
    m.objective = pyo.Objective(expr=m.cost_rate)
    annotations_of(m).hide(m.helper)
    annotations_of(m).parameters = {"shape": 2, "max_periods": 30}
    return m


def edited(*where):
    return Edits(where).apply(toy())


def row(constraint):
    return constraint.lb, pyo.value(constraint.body), constraint.ub


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("interval * periods <= 60", (None, 12, 60)),
        ("interval >= 1e-3", (0.001, 4, None)),
        ("10 >= interval", (None, 4, 10)),
        ("5 == periods", (5, 3, 5)),
        ("5 <= interval <= 10", (5, 4, 10)),
        ("10 >= interval >= 5", (5, 4, 10)),
        ("interval >= periods", (0, 1, None)),
        ("interval <= periods", (None, 1, 0)),
        ("interval == 2 * periods", (0, -2, 0)),
        ("intervals[2] - intervals[1] >= -1", (-1, 10, None)),
        ("-interval**2 <= 2**-1", (None, -16, 0.5)),
        ("sqrt(interval) + abs(-periods) + log10(100) <= exp(0) + log(1)", (None, 7, 1)),
        ("cost_rate <= baseline", (None, -2.5, 0)),
        ("baseline >= cost_rate", (None, -2.5, 0)),
        ("periods <= max_periods / 2", (None, 3, 15)),
        ("\u00a0interval × 2\n≤ 9 − 1", (None, 8, 8)),
    ],
)
def test_a_relation_becomes_the_row_that_was_written(text, expected):
    assert row(edited(text).where_1) == pytest.approx(expected)


def test_constraints_are_named_by_the_user_or_by_position_and_keep_their_text():
    m = edited("crew: periods <= 5", "interval  <= 10")
    assert (m.crew.doc, m.where_2.doc) == ("periods <= 5", "interval  <= 10")


def test_a_chain_with_a_variable_end_takes_a_row_for_each_link():
    m = edited("1 <= periods <= interval")
    assert [row(m.where_1[i]) for i in (1, 2)] == [(1, 3, None), (None, -1, 0)]


def test_a_bound_follows_its_parameter():
    m = edited("interval <= 5 * shape")
    m.shape = 3
    assert m.where_1.ub == 15


@pytest.mark.parametrize(
    ("text", "fixed"), [("periods == 5", False), ("5 == periods", False), ("periods <= 5", True)]
)
def test_only_an_equation_frees_a_held_decision(text, fixed):
    m = toy()
    m.periods.fix(2)
    assert Edits((text,)).apply(m).periods.fixed is fixed


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("interval < 5", "Write <= or >="),
        ("interval > 5", "Write <= or >="),
        ("interval = 5", "write =="),
        ("interval => 5", "equals sign last"),
        ("interval != 5", "not equal"),
        ("interval^2 <= 5", "write **"),
        ("interval <= 95%", "0.95"),
        ("interval <= 1,000", "no commas"),
        ("interval <= 5 and periods <= 2", "one constraint at a time"),
        ("interval", "needs <="),
        ("", "no constraint"),
        ("interval <=", "incomplete"),
        ("(interval <= 5", "brackets"),
        ("2 interval <= 5", "operator missing"),
        ("intervl <= 5", "Did you mean 'interval'?"),
        ("helper <= 5", "unknown name"),
        ("sqr(interval) <= 5", "Did you mean 'sqrt'?"),
        ("log(interval, 2) <= 5", "one argument"),
        ("intervals <= 5", "intervals[1]"),
        ("intervals[4] <= 5", "from 1 to 3"),
        ("intervals[periods] <= 5", "whole number"),
        ("interval[1] <= 5", "no index"),
        ("1 <= 2", "no decision"),
        ("shape == 3", "give it to the formulation"),
        ("baseline <= 3", "no decision"),
        ("interval / 0 <= 1", "divides by zero"),
        ("interval / (shape - 2) <= 1", "divides by zero"),
        ("interval <= 0**-1", "divides by zero"),
        ("interval <= 9**9**9**9", "too large"),
        ("interval <= 1e999", "too large"),
        ("interval <= exp(1000)", "too large"),
        ("interval <= " + "9" * 400, "too large"),
        ("interval * 1e200 * 1e200 <= 1", "too large"),
        ("interval <= (-8)**0.5", "not a real number"),
        ("interval <= (-shape)**0.5", "not a real number"),
        ("interval <= log(0)", "not a real number"),
        ("(-2)**interval <= 1", "not a real number"),
        ("interval <= 2j", "not arithmetic"),
        ("interval <= True", "not arithmetic"),
        ("interval <= 'a'", "not arithmetic"),
        ("interval // 2 <= 1", "not arithmetic"),
        ("interval.value <= 1", "not arithmetic"),
        ("(interval <= 1) <= 1", "not arithmetic"),
        ("interval <= [x for x in intervals]", "not arithmetic"),
        ("interval <= \0", "not arithmetic"),
        ("interval is 5", "compare with"),
        ("interval: periods <= 5", "already in use"),
        ("clone: periods <= 5", "already in use"),
        ("my crew: periods <= 5", "one word"),
    ],
)
def test_bad_text_is_refused_with_its_cause(text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        edited(text)


def test_text_never_runs_as_code(tmp_path):
    target = tmp_path / "made"
    for text in (f"open({str(target)!r}, 'w')", f"__import__('os').mkdir({str(target)!r})"):
        with pytest.raises(InputError):
            edited(f"c: interval <= {text}")
    assert not target.exists()


def test_the_limits_admit_what_they_state_and_refuse_quickly_beyond():
    assert row(edited("-" * (MAX_DEPTH - 2) + "interval <= 1").where_1)[1] == 4
    start = time.perf_counter()
    for text in ("-" * 200, "-" * 1900, "1+" * 900, "(" * 900, "abs(" * 150):
        with pytest.raises(InputError, match=f"limit is {MAX_DEPTH}"):
            edited(text + "interval" + ")" * text.count("(") + " <= 1")
    for text in ("1" * 10**6, " " * 10**6 + "x", "x" + " " * 10**6 + "x"):
        with pytest.raises(InputError, match=f"limit is {MAX_LENGTH:,}"):
            edited(text)
    assert time.perf_counter() - start < 2


def test_the_objective_is_replaced_in_expression_and_sense():
    m = Edits(maximize="interval").apply(toy())
    assert (pyo.value(m.objective), m.objective.sense) == (4, pyo.maximize)
    Edits(minimize="cost_rate").apply(m)
    assert (pyo.value(m.objective), m.objective.sense) == (3.5, pyo.minimize)


@pytest.mark.parametrize(
    ("name", "message"), [("cost", "cost_rate"), ("baseline", "no decision"), ("shape", "unknown")]
)
def test_a_bad_objective_is_refused(name, message):
    with pytest.raises(InputError, match=message):
        Edits(minimize=name).apply(toy())


def test_two_objectives_are_refused():
    with pytest.raises(InputError, match="not both"):
        Edits(minimize="cost_rate", maximize="interval")


def test_edits_and_the_edited_model_pickle():
    edits = Edits(("1 <= periods <= interval",), maximize="interval")
    assert pickle.loads(pickle.dumps(edits)) == edits
    assert len(pickle.loads(pickle.dumps(edits.apply(toy()))).where_1) == 2


def test_a_function_may_read_its_argument_under_other_names():
    assets = [{"rate": 1.0, "hours": 2.0}, {"rate": 3.0, "hours": 4.0}]
    functions = {**FUNCTIONS, "sum": lambda argument, _: sum(argument(a.get) for a in assets)}
    relation = parse_relation("sum(rate * sqrt(hours**2)) <= cap", {"cap": 9.0}.get, functions)
    assert relation.sides == (14, 9)


def combined(terms):
    forms = [
        ("({}) + ({})", lambda a, b: a + b),
        ("({}) - ({})", lambda a, b: a - b),
        ("({}) * ({})", lambda a, b: a * b),
        ("({}) / (1 + ({})**2)", lambda a, b: a / (1 + b * b)),
        ("log(1 + abs({})) * -({})", lambda a, b: -b * math.log1p(abs(a))),
    ]
    return st.builds(
        lambda form, a, b: (form[0].format(a[0], b[0]), form[1](a[1], b[1])),
        st.sampled_from(forms),
        terms,
        terms,
    )


leaves = st.sampled_from([("interval", 4), ("shape", 2), ("cost_rate", 3.5), ("intervals[3]", 30)])
numbers = st.integers(-80, 80).map(lambda n: (repr(n / 8), n / 8))


@quick
@given(st.recursive(leaves | numbers, combined, max_leaves=8))
def test_an_expression_has_the_value_of_its_arithmetic(term):
    text, expected = term
    body = edited(f"periods + ({text}) <= 0").where_1.body
    assert pyo.value(body) == pytest.approx(3 + expected, rel=1e-9, abs=1e-6)


TOKENS = "interval intervals shape log ( ) [ ] + - * / ** <= >= == 0 1 2.5 1e308 : , . ' not é"


@quick
@given(st.lists(st.sampled_from(TOKENS.split()), max_size=8).map(" ".join) | st.text(max_size=20))
def test_any_text_gives_a_constraint_or_an_input_error(text):
    for attempt in (text, f"interval <= {text}"):
        try:
            m = edited(attempt)
        except InputError:
            continue
        assert len(list(m.component_objects(pyo.Constraint))) == 1
