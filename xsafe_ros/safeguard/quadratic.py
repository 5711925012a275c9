"""Small dense quadratic programs, through OSQP."""

import threading

import numpy as np
import osqp
from scipy import sparse

_ROW_BATCH = 8
_FREE = 1e20
_solvers = threading.local()


def minimise(
    weights: np.ndarray, slope: np.ndarray, rows: np.ndarray, bounds: np.ndarray
) -> np.ndarray | None:
    """Minimise `weights @ x**2 / 2 + slope @ x` with `rows @ x <= bounds`; None on failure.

    The numbers should be of order 1. The answer is approximate, so callers check it.
    """
    height = -(-len(rows) // _ROW_BATCH) * _ROW_BATCH
    padded, upper = np.zeros((height, len(slope))), np.full(height, _FREE)
    padded[: len(rows)], upper[: len(rows)] = rows, bounds
    solver = _solver(height, len(slope))
    solver.update(Px=weights, Ax=padded.ravel(order="F"), q=slope, u=upper)
    result = solver.solve(raise_error=False)
    return np.array(result.x) if result.info.status.startswith("solved") else None


def _solver(height: int, width: int) -> osqp.OSQP:
    """A solver for each size and thread, because setting one up costs more than a solve."""
    solvers = _solvers.__dict__
    key = f"{height}x{width}"
    if key not in solvers:
        solvers[key] = osqp.OSQP()
        solvers[key].setup(
            P=sparse.identity(width, format="csc"),
            q=np.zeros(width),
            A=sparse.csc_matrix(np.ones((height, width))),
            l=np.full(height, -np.inf),
            u=np.ones(height),
            eps_abs=1e-5,
            eps_rel=1e-5,
            max_iter=4000,
            verbose=False,
            # An answer must not depend on the problems that were solved before it.
            scaling=0,
            rho=1.0,
            adaptive_rho=False,
            warm_starting=False,
        )
    return solvers[key]
