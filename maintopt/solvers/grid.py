"""A dense grid over each integer case, refined around its best cells."""

from maintopt.solvers.algebra.operations import Floats
from maintopt.solvers.interface import Attempt, Job, Solver
from maintopt.solvers.search.lanes import Lanes
from maintopt.solvers.search.scanning import MOST_AXES_COVERED, Found, found_at, scan

# Times the number of points that the formulation says are enough.
DENSITY = 16
_USUAL_POINTS = 32


def search(lanes: Lanes, parameters: Floats, density: int = DENSITY) -> Found:
    # A formulation that asks for many points has already paid for a close look.
    most = lanes.advised_points.max(initial=1)
    density = min(density, max(3, int(density * _USUAL_POINTS / most)))
    coordinates, value, _ = scan(lanes, density)
    return found_at(lanes, coordinates, value, parameters)


def describe_sampling(lanes: Lanes) -> str:
    """Empty where the grid covers the whole range."""
    axes = len(lanes.kernel.axes)
    if axes <= MOST_AXES_COVERED:
        return ""
    return f"with {axes} continuous decisions, the grid search only samples"


def _run(job: Job) -> Attempt:
    found, sampling = search(job.lanes, job.parameters), describe_sampling(job.lanes)
    if found.objective[0] == float("inf"):
        return Attempt("failed" if sampling else "infeasible", None, sampling)
    return Attempt("feasible" if sampling else "optimal", found.points, sampling)


SOLVER = Solver("grid", "a dense grid over each integer case, refined to full accuracy", run=_run)
