"""`import bondbridge`."""

import pickle
import re
import typing

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel, ValidationError

import bondbridge
import engine
from tests.cases import body, request

EQUITY = {"equity": 3, "equity_volatility": 0.8, "debt": 10, "maturity": 1, "rate": 0.05}
QUOTED = {"quotes": [{"maturity": 5, "spread_bp": 200}], "free": ["firm.volatility"]}


def parts_of(kind):
    """A model and all the models inside it."""
    is_model = isinstance(kind, type) and issubclass(kind, BaseModel)
    inner = [field.annotation for field in kind.model_fields.values()] if is_model else typing.get_args(kind)
    return ({kind} if is_model else set()).union(*map(parts_of, inner))


def figures(result):
    return {name: value for name, value in result.model_dump().items() if name != "elapsed_ms"}


def test_it_exports_all_that_the_engine_does_and_every_part_of_a_request():
    assert set(engine.__all__) <= set(bondbridge.__all__)
    requests = [getattr(engine, name) for name in engine.__all__ if name.endswith("Request")]
    parts = set().union(*map(parts_of, requests))
    assert len(parts) > 25
    assert {getattr(bondbridge, part.__name__, None) for part in parts} == parts
    assert {part.__name__ for part in parts} <= set(bondbridge.__all__)


def test_classes_dicts_and_a_mixture_give_one_price():
    parts = {
        "instrument": bondbridge.Bond(maturity=5),
        "firm": bondbridge.Firm(value=100, debt=80, volatility=0.25),
        "covenant": bondbridge.AtMaturity(),
        "recovery": bondbridge.Recovery(proportional=1),
        "rates": bondbridge.FlatRate(rate=0.05),
    }
    forms = [bondbridge.PriceRequest(**parts), parts, body("merton") | {"firm": parts["firm"]}]
    assert [bondbridge.price(form).price for form in forms] == [engine.price(request("merton")).price] * 3


@pytest.mark.parametrize(
    ("name", "model", "fields"),
    [
        ("price_closed_form", engine.PriceRequest, body("cds-kou")),
        ("calibrate_spreads", engine.SpreadsRequest, body("merton") | QUOTED),
        ("calibrate_equity", engine.EquityRequest, EQUITY),
    ],
)
def test_a_dict_gives_what_the_engine_gives_for_the_model(name, model, fields):
    assert figures(getattr(bondbridge, name)(fields)) == figures(getattr(engine, name)(model(**fields)))


def test_a_bad_dict_names_every_field_at_fault():
    with pytest.raises(bondbridge.RequestError, match=r"firm\.volatility: .*5% is 0\.05") as refusal:
        bondbridge.price(body("merton", firm__volatility=25, rates__rate="x"))
    copy = pickle.loads(pickle.dumps(refusal.value))
    assert [error.field for error in copy.errors] == ["firm.volatility", "rates.rate"]
    with pytest.raises(bondbridge.RequestError, match="maturities: Field required"):
        bondbridge.curve(request("merton"))
    with pytest.raises(TypeError, match="dict or a PriceRequest, not a str"):
        bondbridge.price("merton.json")


def test_results_print_as_figures_and_tables():
    merton = body("merton")
    shown = {
        r"^Price +71\.916341\n(.*\n)*Credit spread \(bp\) +159\.33": bondbridge.price(merton),
        r"Maturity +Price .*\n +1 .*\n +5 +71\.916341 ": bondbridge.curve(merton | {"maturities": [1, 5]}),
        r"^Price +71\.916341\n(.*\n)*Delta +0\.\d+ +-\d": bondbridge.risk(merton),
        r"firm\.volatility +0\.27\d+\n(.*\n)* +5 +200 +200\.00": bondbridge.calibrate_spreads(
            merton | QUOTED
        ),
        r"^Value +12\.39\d+\nVolatility +0\.2123": bondbridge.calibrate_equity(EQUITY),
    }
    for pattern, result in shown.items():
        assert re.search(pattern, str(result)), str(result)
        assert max(len(line) for line in str(result).splitlines() if not line.startswith("Warning")) <= 100


def test_numpy_numbers_and_pandas_timestamps():
    plain = body(
        "merton", instrument__maturity="2031-06-15", instrument__frequency=4, valuation_date="2026-03-23"
    )
    typed = plain | {
        "instrument": {"type": "bond", "maturity": pd.Timestamp("2031-06-15"), "frequency": np.int64(4)},
        "firm": {"value": np.int32(100), "debt": np.float64(80), "volatility": np.float32(0.25)},
        "valuation_date": np.datetime64("2026-03-23"),
    }
    assert figures(bondbridge.price(typed)) == figures(bondbridge.price(plain))
    points = bondbridge.curve(body("merton") | {"maturities": np.arange(1, 6)}).points
    assert points[-1].price == pytest.approx(71.916341, abs=1e-6)


def test_a_history_may_be_a_frame():
    days = pd.bdate_range("2026-03-16", periods=5)
    frame = pd.DataFrame({"Market Cap": [3.05, 2.9, np.nan, 3.0, 3.1]}, index=days)
    rows = [{"date": day, "equity": equity} for day, equity in frame["Market Cap"].dropna().items()]
    fits = [
        bondbridge.calibrate_equity_history({"history": history, "debt": 10, "rate": 0.05, "maturity": 1})
        for history in (frame, rows)
    ]
    assert (fits[0].value, fits[0].volatility) == (fits[1].value, fits[1].volatility)


def test_the_methods_of_released_classes_still_work():
    bond = bondbridge.Bond(maturity=5, calls=[{"date": 2, "price": 101}, {"date": 4, "price": 100}])
    assert [call.date for call in bond.maturing(3.0, None).calls] == [2]
    assert bondbridge.Cds(maturity=5).maturing(3.0, None).end(None) == 3
    curve = bondbridge.ZeroCurve(points=[{"maturity": "2Y", "rate": 0.04}, {"maturity": 2, "rate": 0.03}])
    assert not curve.is_in_years()
    assert (curve.pillars(None)[0].time, curve.pillars(None)[0].rate) == (2, 0.03)
    with pytest.raises(ValidationError, match="repeated"):
        curve.check("points", None)
    with pytest.raises(ValidationError, match="repeated"):
        bondbridge.ZeroCurve(points=[{"maturity": 2, "rate": 0.04}] * 2)
