"""Solves Maitre's linear programme (11) for one level exactly, by HiGHS, with s_max = 1."""

from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse

from tests.reference import pyramid as reference

SIGMA, BETA_MIN, BETA_MAX, EPSILON = 0.1, 0.75, 5.0, 0.001
# α of each band, finest first.
ALPHAS = 0.0, 3.0, 3.0, 3.0, 3.0
_SOLVED, _INFEASIBLE = 0, 2


class Level(NamedTuple):
    """The level s̃, its band d̃, the enhanced coarse signal ĉ and the gain g: float64 planes of one shape."""

    s: np.ndarray
    d: np.ndarray
    c: np.ndarray
    gain: np.ndarray

    @classmethod
    def with_gain(cls, s, d, c, alpha):
        return cls(s, d, c, reference.gain(d, alpha, SIGMA))

    def limits(self):
        """Return the least and the most d̂ that (4) and (6) allow."""
        farthest = np.clip(self.gain * self.d, -self.c, 1 - self.c)
        return np.minimum(farthest, 0), np.maximum(farthest, 0)

    def solve_by_scans(self):
        """Return d̂ by the paper's two corrections, (14) and (15)."""
        d = sum(self.limits())
        reference.second_correction(d, self.c, self.s, BETA_MIN, BETA_MAX, EPSILON)
        return d

    def solve_exactly(self):
        """Return the best d̂, or None if none meets the constraints. Fixed signs make Σ|d̂| linear."""
        matrix, room = self._slope_constraints()
        signs = np.where(self.d >= 0, 1.0, -1.0).ravel()
        best = _solve(-signs, matrix, room + EPSILON, self._bounds())
        return None if best is None else best.reshape(self.d.shape)

    def least_slack(self):
        """Return the smallest ε for which the programme has a solution."""
        matrix, room = self._slope_constraints()
        with_slack = sparse.hstack([matrix, -np.ones((len(room), 1))])
        costs = np.append(np.zeros(self.d.size), 1)
        return float(_solve(costs, with_slack, room, np.vstack([self._bounds(), [0, np.inf]]))[-1])

    def _bounds(self):
        return np.column_stack([limit.ravel() for limit in self.limits()])

    def _slope_constraints(self):
        """Return (10) for every pair of neighbours, as matrix · d̂ ≤ room + ε."""
        rows, columns = self.s.shape
        differences = sparse.vstack(
            [
                sparse.kron(_difference(rows), sparse.eye_array(columns)),
                sparse.kron(sparse.eye_array(rows), _difference(columns)),
            ],
            format="csr",
        )
        slopes = differences @ self.s.ravel()
        signed = differences.multiply(np.where(slopes >= 0, 1.0, -1.0)[:, None])
        coarse, steepness = signed @ self.c.ravel(), np.abs(slopes)
        room = np.concatenate([BETA_MAX * steepness - coarse, coarse - BETA_MIN * steepness])
        return sparse.vstack([signed, -signed]), room


def exact_pyramid(s):
    """Return ŝ with (11) solved on every level in turn, or None if some level has no solution."""
    gaussian = [s]
    for _ in ALPHAS:
        gaussian.append(reference.down(gaussian[-1]))
    enhanced = gaussian[-1]
    for band in reversed(range(len(ALPHAS))):
        s = gaussian[band]
        c = reference.up(enhanced, s.shape)
        d = Level.with_gain(s, s - reference.up(gaussian[band + 1], s.shape), c, ALPHAS[band]).solve_exactly()
        if d is None:
            return None
        enhanced = c + d
    return enhanced


def _difference(length):
    return sparse.csr_array(np.diff(np.eye(length), axis=0))


def _solve(costs, matrix, room, bounds):
    result = optimize.linprog(costs, matrix, room, bounds=bounds, method="highs")
    if result.status not in (_SOLVED, _INFEASIBLE):
        raise RuntimeError(result.message)
    return result.x
