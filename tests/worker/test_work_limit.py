"""The work of a solver that takes over is counted on every path. Here the grid is made to give up."""

import pytest

import engine
from engine.analytics import portfolio
from engine.solvers.grid import GRID
from engine.solvers.simulation import estimator
from engine.solvers.simulation.sizing import sizing
from engine.solvers.work_limit import limited_to
from engine.terms.portfolio import check_portfolio
from tests.portfolios import BOND, FLAT, SWAP, TODAY, issuer, portfolio_of, position, quotes
from worker.tasks import TASKS

ISSUER = issuer(covenant={"type": "parisian", "caution_time": 0.1}, quotes=[])
REQUEST = {name: ISSUER[name] for name in ("firm", "covenant", "recovery")} | {
    "instrument": SWAP,
    "rates": FLAT,
    "valuation_date": TODAY,
}
FIT = {"quotes": quotes(y5=200), "free": ["firm.volatility"]}
SCENARIOS = [{"name": f"down {fall}%", "value": -fall / 100} for fall in range(1, 4)]
(PIECE,) = portfolio.split(
    check_portfolio(portfolio_of([position(BOND), position(SWAP)], [ISSUER], scenarios=SCENARIOS))
)
JOBS = {
    "price": ("price", engine.PriceRequest(**REQUEST)),
    "basis": ("price", engine.PriceRequest(**REQUEST | {"instrument": BOND, "market_price": 99})),
    "quotes": ("price", engine.PriceRequest(**REQUEST | FIT)),
    "curve": ("curve", engine.CurveRequest(**REQUEST, maturities=[1, 3, 5])),
    "risk": ("risk", engine.PriceRequest(**REQUEST)),
    "calibration": ("calibration", engine.SpreadsRequest(**REQUEST | FIT)),
    "portfolio": ("issuer", PIECE),
}


@pytest.fixture
def simulated(monkeypatch):
    """The estimated seconds of each simulation that was asked for. Each is then run with few paths."""
    asked, simulate = [], estimator.simulate

    def give_up(*_):
        raise engine.RequestError("firm", "The grid cannot be accurate enough")

    def noted(problems, *arguments):
        asked.append(sizing(problems, 1).seconds())
        few = problems[0].method.model_copy(update={"paths": 2000})
        return simulate([each._replace(method=few) for each in problems], *arguments)

    monkeypatch.setattr(type(GRID), "prepare", give_up)
    monkeypatch.setattr(estimator, "simulate", noted)
    return asked


@pytest.mark.parametrize("name", JOBS)
def test_the_simulations_that_follow_stay_within_the_limit(simulated, name):
    kind, request = JOBS[name]

    def run(limit):
        simulated.clear()
        with limited_to(limit) as work:
            TASKS[kind].run(request, threads=1)
        return work.seconds

    counted, needed = run(1e9), sum(simulated)
    assert 0.7 * needed < counted < 3 * needed
    assert run(1.01 * counted) == counted
    with pytest.raises(engine.RequestError, match="max-work"):
        run(needed / 2)
    assert sum(simulated) <= needed / 2
