from dataclasses import dataclass
import math
from desci_core.solver.problem import Problem
from desci_core.solver.settings import Settings


@dataclass(frozen=True)
class Cost:
    seconds: float
    memory: int


def estimate_cost(problem: Problem, settings: Settings | None = None, *, threads: int | None = None) -> Cost:
    n = math.prod(problem.optics.cube_shape)
    return Cost(n * 2e-5, 200_000_000 + n * 50)


def require_memory(needed: int, what: str) -> None:
    """Raise InputError if `needed` bytes are not available for `what`."""
