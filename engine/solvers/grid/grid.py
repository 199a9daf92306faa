"""One mesh, on which related problems are solved so that their differences are smooth."""

from collections import OrderedDict
from collections.abc import Iterable, Sequence

import numpy as np

from engine.contracts.expectations import DefaultExpectations
from engine.numerics.arrays import Floats
from engine.numerics.progress import Progress, ignore
from engine.solvers.grid import accuracy, refusals
from engine.solvers.grid.cost import MOST_SECONDS, Cost, cost
from engine.solvers.grid.issuer import Issuer, issuers
from engine.solvers.grid.kept import Operators
from engine.solvers.grid.march import March
from engine.solvers.grid.mesher import layout
from engine.solvers.grid.resolution import RESOLUTIONS, Resolution
from engine.solvers.grid.space import Mesh, Space
from engine.solvers.grid.threads import one_thread
from engine.solvers.grid.timeline import Timeline
from engine.solvers.interface import Solution
from engine.solvers.problem import FirmProblem

_KEPT_MESHES = 3
_USUAL_WORK = 2.0
"""The work of a solve against that of its second resolution: the first is cheaper, and a third is rare."""
_MOST_REFINING = 3.0
"""Refining may take this many times the usual work, or else the limit of one march, whichever is more."""


class Grid:
    """A mesh that is wide and fine enough for each of some problems, and so for those that lie between them.

    The problems have barrier rules of one kind, and rates that are known in advance. At least one is not in
    default today. A grid keeps the matrices that it has built, and is for one thread.
    """

    def __init__(self, problems: Sequence[FirmProblem]) -> None:
        self._problems, self._issuers = problems, issuers(problems)
        firms = [issuer.firm for issuer, _ in self._issuers]
        self.layout = layout(firms)
        self._volatility = max(motion.volatility for firm in firms for _, _, motion in firm.stretches)
        self._edges: dict[float, Floats] = {}
        self._meshes: OrderedDict[tuple[bytes, int], tuple[Mesh, dict[Resolution, Operators]]] = OrderedDict()
        self.resolution = RESOLUTIONS[1]
        """What `expectations` and `march` use unless they are told otherwise. `solve` sets it."""

    def solve(
        self, problems: Sequence[FirmProblem] | None = None, progress: Progress = ignore
    ) -> list[Solution]:
        """Refines until these problems, or the grid's own, are accurate, or raises `RequestError`."""
        problems = self._problems if problems is None else problems
        marches = self._marches(problems)
        usual = _USUAL_WORK * sum(each.seconds for each in self._check(marches))
        allowance = max(MOST_SECONDS, _MOST_REFINING * usual)
        has_options = any(problem.contract.has_options for problem in problems)
        with one_thread:
            coarse, fine = self._passes(
                problems, marches, RESOLUTIONS[:2], ignore if has_options else progress
            )
            for resolution, finer in zip(RESOLUTIONS[1:], (*RESOLUTIONS[2:], None), strict=True):
                self.resolution, estimate = resolution, accuracy.Estimate(problems, coarse, fine)
                if estimate.has_prices() and estimate.has_spreads():
                    break
                costs = self._costs(marches, finer) if finer else []
                allowance -= sum(each.seconds for each in costs)
                if not finer or allowance < 0 or not all(each.is_affordable() for each in costs):
                    break
                coarse, (fine,) = fine, self._passes(problems, marches, [finer], ignore)
        if not estimate.is_usable():
            raise refusals.inaccurate()
        return estimate.solutions()

    def expectations(
        self, problems: Sequence[FirmProblem], resolution: Resolution | None = None
    ) -> list[DefaultExpectations]:
        """One march for each process and rule, with no estimate of the error."""
        with one_thread:
            (rows,) = self._passes(problems, self._marches(problems), [resolution or self.resolution], ignore)
        straight = [DefaultExpectations(*row) for row in rows[:, :-1].tolist()]
        return straight

    def march(self, problems: Sequence[FirmProblem], resolution: Resolution | None = None) -> March:
        """A march that can read these problems, which share their rule, their rates and the firm's value."""
        with one_thread:
            return self._march(Issuer(problems), resolution or self.resolution)

    def seconds(self) -> float:
        """A rough time to solve the grid's own problems. Raises `RequestError` if they are out of reach."""
        return _USUAL_WORK * sum(each.seconds for each in self._check(self._issuers))

    def _check(self, marches: Sequence[tuple[Issuer, list[int]]]) -> list[Cost]:
        costs = self._costs(marches, RESOLUTIONS[1])
        for (issuer, _), each in zip(marches, costs, strict=True):
            if not each.is_affordable():
                raise refusals.too_costly(issuer, each)
        return costs

    def _marches(self, problems: Sequence[FirmProblem]) -> list[tuple[Issuer, list[int]]]:
        return self._issuers if problems is self._problems else issuers(problems)

    def _costs(self, marches: Iterable[tuple[Issuer, list[int]]], resolution: Resolution) -> list[Cost]:
        elements = self.layout.size(resolution.fineness)
        return [cost(issuer, self._timeline(issuer), elements, resolution) for issuer, _ in marches]

    def _passes(
        self,
        problems: Sequence[FirmProblem],
        marches: Sequence[tuple[Issuer, list[int]]],
        resolutions: Sequence[Resolution],
        progress: Progress,
    ) -> Floats:
        """What a `Ledger` reads, with axes (resolution, problem, figure)."""
        found = np.ones((len(resolutions), len(problems), len(DefaultExpectations._fields) + 1))
        for place, problem in enumerate(problems):
            if problem.defaults_today():
                found[:, place, :-1] = problem.default_now(problem.process.start)
        for done, (issuer, places) in enumerate(marches):
            for rows, resolution in zip(found, resolutions, strict=True):
                march = self._march(issuer, resolution)
                rows[places] = march.read(march.through(march.start(), issuer.firm.stretches), issuer.ledger)
            progress((done + 1) / len(marches))
        return found

    def _march(self, issuer: Issuer, resolution: Resolution) -> March:
        start = issuer.firm.height
        return March(
            self._operators(start, resolution), issuer.rule, start, issuer.ledger, self._timeline(issuer)
        )

    def _timeline(self, issuer: Issuer) -> Timeline:
        return issuer.timeline(self.layout.front_time, self._volatility)

    def _operators(self, start: float, resolution: Resolution) -> Operators:
        """The edge at the firm's value follows that value. All other edges stay."""
        if resolution.fineness not in self._edges:
            self._edges[resolution.fineness] = self.layout.edges(resolution.fineness)
        # With next to no volatility, the mesh is so narrow that even a small bump can leave it.
        if not self.layout.levels[0] <= start <= self.layout.levels[-1]:
            raise refusals.inaccurate()
        edges = self.layout.pinned(self._edges[resolution.fineness], start)
        key = (edges.tobytes(), resolution.mesh_degree)
        if key not in self._meshes:
            self._meshes[key] = Mesh(edges, resolution.mesh_degree), {}
            if len(self._meshes) > _KEPT_MESHES:
                self._meshes.popitem(last=False)
        self._meshes.move_to_end(key)
        mesh, operators = self._meshes[key]
        if resolution not in operators:
            operators[resolution] = Operators(Space(mesh, resolution.degree), resolution)
        return operators[resolution]
