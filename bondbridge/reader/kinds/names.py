"""The headers that desks and vendors give the columns of a bond or a position, the surest first.

Abbreviations, plurals and qualifiers need not be listed: see `Layout.find`.
"""

ISSUER = "issuer name, obligor, reference entity, entity, company, company name, ticker, name"
VENDORS_ISSUER = (
    "issuer ticker, markit ticker, cds ticker, market cds ticker, bond ticker, holding ticker, "
    "company symbol, entity name, reference entity name, ref entity, short name, long name, long comp name, "
    "issuer short name, borrower, credit, constituent, red code, red, security name, holding name, "
    "holdings, bond name, issue name, security description, security des, security desc, description, "
    "security, issue, bond, emittent, emetteur"
)
IDENTIFIERS = "position id, trade id, isin, cusip, security id, identifier, sedol, figi"
VENDORS_IDENTIFIERS = (
    "isin code, isin number, id isin, cusip id, cusip number, cusip code, cusip9, id cusip, cusip/isin, "
    "isin/cusip, security identifier, id bb global, bbg id, bloomberg id, bond id, sec id, instrument id, "
    "bond sym id, symbol"
)
MATURITY = "maturity, maturity date, final maturity, mat date, mty, mat, expiry, end date, tenor, term"
COUPON = "coupon rate, coupon, cpn, cpn rate, running coupon, fixed coupon, fixed rate, interest rate"
AS_OF = (
    "as at, as at date, pricing date, price date, quote date, curve date, holdings date, position date, "
    "business date, close date, cob date, cob, eod date, report date, published date, observation date"
)
ANY_DATE = (
    "date, dates, day, timestamp, datetime, new date, trade date, execution date, trd exctn dt, "
    "last trade date"
)
CURRENCY = (
    "market currency, local currency, bond currency, currency, ccy, crncy, curr, currency code, "
    "iso currency, wahrung, devise"
)
SENIORITY = (
    "seniority, tier, rank, payment rank, ranking, seniority level, debt rank, lien, lien type, "
    "capital structure"
)
CLAUSE = "doc clause, document clause, clause, restructuring, restructuring type"
LAST = "last, px last, last price, close, px"

POSITION_ALIASES = {
    "id": IDENTIFIERS,
    "issuer": ISSUER,
    "quantity": "qty, units",
    "par": "par value, par amount, face value, face amount, nominal, nominal amount, nominal value, "
    "current face, principal, position, holding, amount, size",
    "notional": "notional amount, notional value",
    "price": "clean price, px, mid price, px mid, last price, px last, mark",
    "side": "buy/sell, long/short, direction, protection, protection side, buy/sell protection, b/s, l/s, "
    "buy/sell indicator, long/short indicator",
    "valuation_date": "as of date, as of",
    "call_date": "next call date, first call date, next call",
    "call_price": "next call price, first call price",
    "put_date": "next put date",
    "put_price": "next put price",
    "instrument.type": "type, product, product type, instrument",
    "instrument.maturity": MATURITY,
    "instrument.coupon_rate": COUPON,
    "instrument.frequency": "frequency, coupon frequency, payment frequency, cpn freq, freq",
    "instrument.day_count": "day count, day count convention, day count basis, dcc",
    "instrument.issue_date": "dated date, interest accrual date, issue date, effective date",
    "instrument.calls": "calls, call schedule",
    "instrument.puts": "puts, put schedule",
    "instrument.redemptions": "redemptions, sinking fund schedule, amortization schedule",
    "recovery.fixed": "recovery, recovery rate",
}
POSITION_GUESSES = {
    "id": VENDORS_IDENTIFIERS,
    "issuer": VENDORS_ISSUER,
    "par": "face notional, original face, orig face, original par, par held, face held, principal amount, "
    "current par, shares/par, shares/par value, par/shares, shares or par, shares held, shares, "
    "amount held, position size, holding amount, balance, nennwert",
    "factor": "factor, pool factor, current factor, bond factor, principal factor, sink factor, mtg factor, "
    "amortization factor, index factor, paydown factor, redemption factor",
    "spread": "deal spread, contract spread, running spread, spread, index spread",
    "side": "pay/receive, pay/rec",
    "settlement_date": "settlement date, settle date, settle dt, value date",
    "price": "local price, price local, eod price, end of day, close price, closing price, evaluated price, "
    "index price, flat price, current price, last sale price, last trade price, rptd pr, close, last, kurs, "
    "cours",
    "dirty_price": "dirty price, full price, invoice price, price dirty, dirty",
    "market_yield": "market yield",
    "yield_to_worst": "yield to worst, ytw, yld to worst, yld ytw, yld cnv",
    "yield_to_maturity": "yield to maturity, ytm, yld to maturity, yld to mty, yld ytm",
    "yield": "yield, yld, last yield, last sale yield, last trade yield, yld pt",
    "accrued": "accrued, accrued interest, accrued int, acc int, int acc, accrued amount",
    "market_value": "market value, mkt value, mkt val, market val, mv, local market value, fair value, "
    "full market value, dirty market value, value",
    "fx_rate": "fx rate, exchange rate",
    "valuation_date": AS_OF,
    "date": ANY_DATE,
    "time": "time, trade time, execution time, trd exctn tm",
    "accrual_date": "accrual date, acc first, first accrual date, accrual start, accrual start date, "
    "int acc dt, interest start date, first settle date, interest accrual start",
    "par_call_date": "par call date, par call, first par call date",
    "call_date": "nxt call dt, next call dt, first call dt, call dt, first call",
    "call_price": "nxt call px, next call px, first call px, call px",
    "put_date": "nxt put dt, put dt",
    "put_price": "nxt put px, put px",
    "security_type": "security type, security typ, sec type, instrument type, investment type, issue type",
    "asset_class": "asset class, asset type, asset category, instrument class, security class, category, "
    "class, class of shares, market sector, market sector des",
    "coupon_type": "coupon type, cpn type, cpn typ, coupon typ, rate type, interest type",
    "call_type": "call type, call typ, call feature, call provision, call option",
    "maturity_type": "maturity type, mty typ, mty type, redemption type",
    "seniority": SENIORITY,
    "currency": CURRENCY,
    "doc_clause": CLAUSE,
    "instrument.maturity": "maturity dt, mty date, mtrty dt, stated maturity, legal maturity, "
    "redemption date, due date, termination date, expiration date, expiry date, scheduled termination, "
    "scheduled termination date, falligkeit, echeance",
    "instrument.coupon_rate": "current coupon, cpn rt, coupon rt, par wtd coupon, cds coupon, coupon/yield, "
    "kupon, rate",
    "instrument.frequency": "coupon freq, cpn frequency, pay freq, pay frequency, interest frequency, "
    "coupons per year, coupon per year, coupons pa",
    "instrument.day_count": "day cnt des, day cnt, day count method, accrual basis, interest basis, "
    "accrual method, accrual convention",
    "instrument.issue_date": "issue dt, start date, offering date, original issue date",
    "instrument.first_coupon_date": "cpn first, first coupon, first cpn dt, first cpn date, "
    "first coupon dt, first payment date, first interest date, first pay date, 1st coupon date, 1st coupon",
    "instrument.settlement_days": "settlement days, days settle, days to settle, settle days, "
    "settlement lag, settle lag, settlement, settle",
    "instrument.call_notice_days": "call notice days, call notice, call days notice, notice days",
    "instrument.make_whole_call": "make whole call, make whole, is make whole, mw call",
    "instrument.coupon_steps": "coupon steps, coupon schedule, step schedule",
    "instrument.adjusted_accrual": "adjusted accrual",
    "instrument.floating.margin": "quoted margin, floater spread, flt spread, float spread, reset spread, "
    "margin",
}
