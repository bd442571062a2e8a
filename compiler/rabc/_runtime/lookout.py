"""Keeps a long step from passing over a brief change in time that no break announces."""

import numpy as np

from .problem import ROUNDING, Floats, Problem
from .tables import lagrange_basis

SURVEY_POINTS = 4096


class Lookout:
    """The right-hand side at one fixed state, surveyed over the whole run."""

    def __init__(self, problem: Problem, nodes: Floats, horizon: float) -> None:
        self.problem = problem
        self.nodes = nodes
        self.spacing = horizon / SURVEY_POINTS
        self.times = self.spacing * (np.arange(SURVEY_POINTS) + 0.5)
        # Nothing is empty and no two are equal, so that every flow shows.
        sizes = np.abs(problem.y0)
        self.state = sizes + (sizes.max() or 1.0) * np.linspace(0.01, 0.02, len(sizes))
        survey = self._sample(self.times)
        spread = np.ptp(survey, axis=0)
        self.varying = np.flatnonzero(spread > 100 * ROUNDING * np.abs(survey).max(axis=0))
        self.survey = survey[:, self.varying]
        self.allowed = 1e-3 * spread[self.varying]

    def misses(self, t: float, step: float, node_times: Floats) -> bool:
        """Whether the survey shows something in this step that its nodes do not."""
        if not len(self.varying) or step < len(self.nodes) * self.spacing:
            return False
        inside = slice(*self.times.searchsorted([node_times[0], node_times[-1]]))
        weights = lagrange_basis(self.nodes, (self.times[inside] - t) / step)
        seen = weights @ self._sample(node_times)[:, self.varying]
        return bool((np.abs(seen - self.survey[inside]) > self.allowed).any())

    def _sample(self, times: Floats) -> Floats:
        states = np.repeat(self.state[:, None], len(times), axis=1)
        return np.asarray(self.problem.rhs(times, states), dtype=float).T
