"""Small portfolios, and their figures found the slow way: by the public calls for one instrument."""

import engine

TODAY = "2026-03-23"
FLAT = {"type": "flat", "rate": 0.04}
CURVE = {
    "type": "zero_curve",
    "points": [
        {"maturity": "1Y", "rate": 0.045},
        {"maturity": "4Y", "rate": 0.036},
        {"maturity": 9, "rate": 0.04},
    ],
}
SWAP = {"type": "cds", "maturity": "5Y"}
BOND = {"type": "bond", "maturity": "2030-08-15", "coupon_rate": 0.07}
CALLABLE = BOND | {"calls": [{"date": "2027-08-15", "price": 103.5}, {"date": "2029-08-15", "price": 100}]}


def quotes(**spreads):
    """`quotes(y1=90)` is a spread of 90 bp at one year."""
    return [{"maturity": f"{name[1:]}Y", "spread_bp": spread} for name, spread in spreads.items()]


def issuer(name="ACME", **changes):
    return {
        "name": name,
        "firm": {"value": 100, "debt": 50, "volatility": 0.25},
        "covenant": {"type": "first_passage", "rolling_debt": True},
        "recovery": {"fixed": 0.4},
        "quotes": quotes(y1=90, y3=160, y5=210),
    } | changes


def position(instrument, issuer="ACME", **changes):
    return {"issuer": issuer, "instrument": instrument} | changes


def portfolio_of(positions, issuers=None, **changes):
    market = {"valuation_date": TODAY, "rates": FLAT}
    return market | {"issuers": issuers or [issuer()], "positions": positions} | changes


def run(body):
    return engine.portfolio(engine.PortfolioRequest(**body), threads=1)


def model(body, spreads_bp=None, rates_bp=0.0, recovery=0.0):
    """The first issuer's fields for a price request, after a cold fit to its quotes with these shifts."""
    first, rates = body["issuers"][0], body["rates"]
    if rates["type"] == "flat":
        rates = rates | {"rate": rates["rate"] + 1e-4 * rates_bp}
    else:
        rates = rates | {
            "points": [each | {"rate": each["rate"] + 1e-4 * rates_bp} for each in rates["points"]]
        }
    parts = {
        "firm": first["firm"],
        "covenant": first["covenant"],
        "recovery": first["recovery"] | {"fixed": first["recovery"]["fixed"] + recovery},
        "rates": rates,
        "valuation_date": body["valuation_date"],
    }
    if not first["quotes"]:
        return parts
    shifts = spreads_bp or [0.0] * len(first["quotes"])
    shifted = [
        q | {"spread_bp": q["spread_bp"] + shift} for q, shift in zip(first["quotes"], shifts, strict=True)
    ]
    free = first.get("free", ["firm.term_structure.volatility"])
    fit = engine.calibrate_spreads(engine.SpreadsRequest(instrument=SWAP, quotes=shifted, free=free, **parts))
    assert fit.converged
    return parts | fit.request.model_dump(include={"firm", "covenant"})


def request(parts, held):
    own = {name: held[name] for name in ("instrument", "recovery", "market_price") if name in held}
    return engine.PriceRequest(**parts | own)


def values(body, parts):
    return [each.get("quantity", 1) * engine.price(request(parts, each)).price for each in body["positions"]]


book = portfolio_of
