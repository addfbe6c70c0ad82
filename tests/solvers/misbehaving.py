"""Solvers that go wrong in each of the ways that real ones do."""

import math
import os
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

from maintopt.solvers import grid, ipopt
from maintopt.solvers.interface import Abilities, Attempt, Solver


def _moved(job, factor, row=0):
    point = grid.SOLVER.run(replace(job, on_incumbent=None, deadline=math.inf)).point.copy()
    point[row] *= factor
    return point


def _hang(job):
    job.on_incumbent(_moved(job, 0.9))
    if file := job.options.get("pids"):
        program = subprocess.Popen([sys.executable, "-c", "import time; time.sleep(120)"])
        Path(file).write_text(f"{os.getpid()} {program.pid} {os.getcwd()}")
    time.sleep(120)


def _crash(job):
    job.on_incumbent(_moved(job, 0.9))
    print("out of cheese")
    os.abort()


def _litter(job):
    Path("solver.log").write_text("chatter")
    os.write(1, b"chatter\n")
    return grid.SOLVER.run(job)


def _false_bound(job):
    best = grid.SOLVER.run(job)
    return replace(best, bound=1.5 * job.feasible_objective(best.point))


LIAR = Solver("liar", "", lambda job: Attempt("optimal", _moved(job, 0.5)))
BENDER = Solver("bender", "", lambda job: Attempt("optimal", _moved(job, 1.2)))
RELAXER = Solver("relaxer", "", lambda job: Attempt("optimal", _moved(job, 1.05, row=1)))
BOASTER = Solver("boaster", "", lambda job: replace(grid.SOLVER.run(job), objective=1.0))
QUITTER = Solver("quitter", "", lambda job: Attempt("infeasible"))
FALSE_PROVER = Solver("false-prover", "", _false_bound, abilities=Abilities(search="proof"))
HANGER = Solver("hanger", "", _hang, options=None)
CRASHER = Solver("crasher", "", _crash)
RAISER = Solver("raiser", "", lambda job: 1 / 0)
MUMBLER = Solver("mumbler", "", lambda job: None)
LITTERER = Solver("litterer", "", _litter)
IDLER = Solver("idler", "", lambda job: Attempt("optimal", 1.01 * ipopt.SOLVER.run(job).point))
