"""Machine code gives NumPy's values, and a sweep does without it where it cannot be had."""

import sys
from concurrent.futures import ThreadPoolExecutor
from itertools import product

import casadi
import numpy as np
import pytest

import maintopt as mo
from maintopt.solvers import array
from maintopt.solvers.algebra.from_casadi import as_program
from maintopt.solvers.algebra.graph import PARAMETER, Graph
from maintopt.solvers.algebra.native import program as native
from maintopt.solvers.algebra.native.program import NativeProgram, is_native, natively
from maintopt.solvers.algebra.operations import NUMPY
from maintopt.solvers.algebra.program import Program
from maintopt.solvers.algebra.symbolic import symbolic
from maintopt.solvers.search.brackets import minima

pytest.importorskip("llvmlite")

SPECIAL = [0, 1, 2, 3, 0.5, 5e-324, 1e-310, 1e-17, 709.7, 710, 745, 746, 1e308, np.inf]
SPECIAL = np.array([*SPECIAL, *np.negative(SPECIAL[1:]), np.nan])
ARGUMENTS = dict.fromkeys(["add", "mul", "div", "pow", "min", "max", "le", "lt", "eq"], 2)
ARGUMENTS |= {"indicator_mul": 2, "largest": 3, "if": 3, "polynomial": 8}


def in_both(graph, inputs, outputs, values):
    program = NativeProgram(graph, inputs, outputs)
    with natively():
        ours = program(values)
    assert program._stages, "It ran in NumPy."
    return ours, Program(graph, inputs, outputs)(values)


def applied(op, values):
    graph = Graph()
    inputs = [graph.leaf(PARAMETER) for _ in values]
    (ours,), (theirs,) = in_both(graph, inputs, [graph.apply(op, *inputs)], values)
    return ours, theirs


@pytest.mark.parametrize("op", NUMPY)
def test_an_operation_on_ordinary_numbers(op):
    random, shape = np.random.default_rng(0), (ARGUMENTS.get(op, 1), 20_003)
    values = random.choice([-1, 1], shape) * np.exp(random.uniform(-12, 3, shape))
    ours, theirs = applied(op, np.abs(values) if op == "polynomial" else values)
    units = 4 + 2 * np.abs(values[1] * np.log(np.abs(values[0]))) if op == "pow" else 4
    assert np.isclose(ours, theirs, units * np.finfo(float).eps, 0, equal_nan=True).all()


@pytest.mark.parametrize("op", [op for op in NUMPY if op != "polynomial"])
def test_an_operation_at_zero_infinity_and_nan(op):
    values = np.array(list(product(SPECIAL, repeat=ARGUMENTS.get(op, 1)))).T
    np.testing.assert_allclose(*applied(op, values), rtol=3e-13, atol=1e-323)


def test_whole_powers_of_whole_numbers_are_exact():
    base, exponent = np.meshgrid(np.arange(-20.0, 21), np.arange(9.0))
    np.testing.assert_array_equal(*applied("pow", [base, exponent]))


@pytest.mark.parametrize("seed", range(40))
def test_random_programs_on_arrays_that_broadcast(seed):
    random, graph = np.random.default_rng(seed), Graph()
    whole = random.choice([2, 7, 64, 67, 130], random.integers(1, 4))
    shapes = [whole, *(np.where(random.random(len(whole)) < 0.5, whole, 1) for _ in range(4))]
    # Views that run backwards, or across their memory.
    values = [
        random.random(s)[::-1] if i % 2 else random.random(s[::-1]).T for i, s in enumerate(shapes)
    ]
    nodes = [*(inputs := [graph.leaf(PARAMETER) for _ in values]), graph.constant(0.3)]
    for op in random.choice(["add", "mul", "tanh", "max", "sqrt", "largest"], 25):
        nodes.append(graph.apply(str(op), *random.choice(nodes, ARGUMENTS.get(op, 1)).tolist()))
    outputs = [inputs[0], *random.choice(nodes, 5).tolist()]
    for ours, theirs in zip(*in_both(graph, inputs, outputs, values), strict=True):
        np.testing.assert_allclose(*np.broadcast_arrays(ours, theirs), rtol=1e-13)
    with natively():
        table = NativeProgram(graph, inputs, outputs).table(values, shape := tuple(whole))
    np.testing.assert_allclose(table, Program(graph, inputs, outputs).table(values, shape), 1e-13)


def test_threads_can_share_a_program():
    graph = Graph()
    x = graph.leaf(PARAMETER)
    program = NativeProgram(graph, [x], [graph.apply("add", graph.apply("sqrt", x), x)])

    def ends(value):
        with natively():
            return np.unique(program([np.full(500_000, value)])[0]).tolist()

    with ThreadPoolExecutor(2) as threads:
        assert list(threads.map(ends, [4.0, 9.0] * 8)) == [[6], [12]] * 8


def test_without_llvmlite_a_large_sweep_runs_in_numpy(monkeypatch):
    monkeypatch.setattr(array, "_LARGE", 0)
    table = {"shape": np.linspace(0.8, 6, 200)}
    compiled = mo.sweep(mo.AgeReplacement.example(), table)
    monkeypatch.setitem(sys.modules, "maintopt.solvers.algebra.native.interpreter", None)
    monkeypatch.setattr(native, "_interpreter", native._interpreter.__wrapped__)
    with natively():
        assert not is_native()
    plain = mo.sweep(mo.AgeReplacement.example(), table)
    assert plain["status"].equals(compiled["status"])
    np.testing.assert_allclose(plain["cost_rate"], compiled["cost_rate"], rtol=1e-13)


@pytest.mark.parametrize("op", NUMPY)
def test_casadi_s_derivatives_read_back_into_a_graph(op):
    graph, count = Graph(), ARGUMENTS.get(op, 1)
    inputs = [graph.leaf(PARAMETER) for _ in range(count)]
    x = casadi.SX.sym("x", count)
    value = casadi.asinh(symbolic(graph, inputs, x, [graph.apply(op, *inputs)]))
    outputs = casadi.densify(casadi.vertcat(value, *map(casadi.vec, casadi.hessian(value, x))))
    function = casadi.Function("f", [x], [outputs])
    points = np.random.default_rng(0).choice([-0.7, 0, 0.4, 1.3, 2], (count, 100))
    with natively():
        ours = as_program(function).table(list(points), (100,))
    np.testing.assert_allclose(ours, function.map(100)(points).full(), rtol=1e-12, atol=1e-14)


def test_an_operation_that_a_graph_has_not_stays_with_casadi():
    x = casadi.SX.sym("x")
    assert as_program(casadi.Function("f", [x], [casadi.erf(x)])) is None


def test_brent_s_method_takes_the_same_steps_when_it_is_traced():
    centre = np.random.default_rng(0).uniform(-0.4, 0.4, (1, 3000))

    def curve(at, data):
        return np.where(
            at > 0.9, np.inf, np.cosh(at - data[0]) + np.abs(at - data[0]) * (data[0] > 0)
        )

    at = [np.full(3000, end) for end in (-1.0, 0.0, 1.0)]
    given = curve, centre, at, [curve(each, centre) for each in at], np.full(3000, 1e-9)
    with natively():
        traced = minima(*given)
    np.testing.assert_array_equal(traced, minima(*given))
    assert traced[0] == pytest.approx(centre[0], abs=1e-6)
