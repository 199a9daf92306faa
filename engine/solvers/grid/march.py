"""One pass forwards in time, which can be stopped, and continued under other dynamics."""

from collections.abc import Iterable
from itertools import chain

from engine.contracts.cashflows import SAME_TIME
from engine.contracts.expectations import DefaultExpectations
from engine.model.default_rules import Barrier
from engine.model.process import Process
from engine.numerics.arrays import Floats
from engine.solvers.grid.continuous import Continuous
from engine.solvers.grid.dated import Dated
from engine.solvers.grid.kept import Operators
from engine.solvers.grid.landing import Landing
from engine.solvers.grid.ledger import Ledger
from engine.solvers.grid.motion import Stretch, stretches
from engine.solvers.grid.state import State
from engine.solvers.grid.threads import one_thread
from engine.solvers.grid.timeline import Timeline
from engine.solvers.problem import FirmProblem


class March:
    """A march for instruments of one firm. It keeps no state, so it serves any number of trials."""

    def __init__(
        self, operators: Operators, rule: Barrier, start: float, ledger: Ledger, timeline: Timeline
    ) -> None:
        self._space, self._rule, self._height = operators.space, rule, start
        self._landing = Landing(self._space, rule, chain(*ledger.recoveries), timeline.maturities[-1])
        self._watch: Continuous | Dated
        if rule.checks_per_year:
            self._watch = Dated(operators, rule, self._landing.levels, timeline.maturities)
        else:
            self._watch = Continuous(operators, rule, self._landing.levels, timeline)

    def start(self) -> State:
        """The state today."""
        return self._watch.start(self._height)

    def advance(self, state: State, process: Process, until: float) -> State:
        """The state at a later time. The process's periods before the state's time are not read."""
        return self.through(state, stretches(process, self._rule, state.time, until))

    def through(self, state: State, path: Iterable[Stretch]) -> State:
        with one_thread:
            for stretch in path:
                state = self._watch.advance(state, stretch)
        return state

    def expectations(self, state: State, problem: FirmProblem) -> DefaultExpectations:
        """Those of one of the march's problems that has matured by now. Its dynamics are not read."""
        assert problem.maturity <= state.time + SAME_TIME
        assert not problem.contract.has_options, "A march cannot value options: use Grid.expectations"
        return DefaultExpectations(*self.read(state, Ledger([problem]))[0, :-1].tolist())

    def read(self, state: State, ledger: Ledger) -> Floats:
        with one_thread:
            return ledger.read(state, self._space, self._landing)
