"""The result of a simulation."""

from dataclasses import asdict, dataclass, field
from typing import Any, Literal

from maintopt.display import Displayed
from maintopt.errors import unknown
from maintopt.solvers.result import Result, json_ready
from maintopt.studies.simulation.estimators import Horizon

# A gap of this many standard errors comes by chance once in 16,000 times.
SIGNIFICANT = 4
# The models' series and quadratures are good to this.
_ROUNDING = 2e-6


@dataclass(frozen=True)
class Estimate:
    """One quantity, as the model computes it and as the process gave it."""

    model: float
    simulated: float
    standard_error: float

    @property
    def differs(self) -> bool:
        allowed = SIGNIFICANT * self.standard_error + _ROUNDING * abs(self.model)
        return not abs(self.simulated - self.model) <= allowed

    @property
    def gap(self) -> float | None:
        """The share by which the process lies above the model."""
        return self.simulated / self.model - 1 if self.model else None


@dataclass(frozen=True)
class Simulation(Displayed):
    """The policy of `result`, played. `simulation["cost_rate"]` reads one quantity's estimate.

    `stricter` has the cost rate again where a simplification of the model's is dropped.
    """

    result: Result
    verdict: Literal["agrees", "differs", "undecided", "skipped"]
    message: str
    seed: int
    cycles: int = 0
    quantities: dict[str, Estimate] = field(default_factory=dict)
    stricter: dict[str, Estimate] = field(default_factory=dict)
    horizon: Horizon | None = None
    notes: list[str] = field(default_factory=list)

    def __getitem__(self, name: str) -> Estimate:
        if name not in self.quantities:
            cause = unknown("quantity", name, self.quantities) if self.quantities else self.message
            raise KeyError(str(cause))
        return self.quantities[name]

    @property
    def policy(self) -> dict[str, Any]:
        values = self.result.values
        return {name: values[name] for name in self.result.decisions if name in values}

    def to_dict(self) -> dict[str, Any]:
        """As JSON takes it. A quantity is also at the top level, unless its name is taken there."""
        own, result = asdict(self), self.result
        del own["result"]
        about = {"model": result.model, "variant": result.variant, "status": result.status}
        document = about | {"policy": self.policy} | own
        lifted = {name: each for name, each in own["quantities"].items() if name not in document}
        ready: dict[str, Any] = json_ready(document | lifted)
        return ready
