"""Vendors' and funds' own layouts, with made-up figures, give what the same portfolio gives as a request."""

import pandas as pd
import pytest

import bondbridge
from tests.reader.desks import BOND, FLAT, QUOTES, TODAY, files_of, frames_of, one_bond, read, spreads

ALDER, BIRCH = "US01234AAA16", "US09876BAB27"
HELD = {
    "bonds": "Ticker,ISIN,Coupon (%),Maturity,Par\n"
    f"ALD,{ALDER},5,2030-09-15,2000000\nBIR,{BIRCH},6.375,2031-06-15,1000000"
}
PRICE_HISTORIES = {
    "one column of dates": f",{ALDER} Corp,,{BIRCH} Corp,\nDates,PX_BID,PX_ASK,PX_BID,PX_ASK\n"
    "2026-05-06,97,98,100,101\n2026-05-07,98.25,98.75,101,101.5",
    "dates for each bond": f"{ALDER} Corp,,,{BIRCH} Corp,\nDate,PX_LAST,,Date,PX_LAST\n"
    "2026-05-06,97,,2026-05-07,101.25\n2026-05-07,98.5,,,",
    "trades with a cancellation": "cusip_id,trd_exctn_dt,trd_exctn_tm,trc_st,rptd_pr\n"
    "01234AAA1,20260507,10:00:00,T,98.5\n09876BAB2,20260507,11:00:00,T,101.25\n"
    "09876BAB2,20260507,12:00:00,T,91.25\n09876BAB2,20260507,12:00:00,X,91.25",
}


def figures(result):
    return [result.total.value, result.total.risk.cs01, result.total.risk.dv01]


@pytest.mark.parametrize("history", PRICE_HISTORIES.values(), ids=PRICE_HISTORIES)
def test_a_history_of_prices_gives_the_figures_of_the_request(history, tmp_path):
    bonds = [("ALD", 0.05, "2030-09-15", 20_000, 98.5), ("BIR", 0.06375, "2031-06-15", 10_000, 101.25)]
    request = {
        "valuation_date": TODAY,
        "rates": {"type": "flat", "rate": 0.04},
        "issuers": [{"name": "ALD"}, {"name": "BIR"}],
        "positions": [
            {
                "issuer": name,
                "quantity": quantity,
                "market_price": price,
                "instrument": {"type": "bond", "coupon_rate": coupon, "maturity": maturity},
            }
            for name, coupon, maturity, quantity, price in bonds
        ],
    }
    tables, expected = HELD | FLAT | {"history": history}, figures(bondbridge.portfolio(request))
    for name, data in files_of(tables):
        (tmp_path / name).write_bytes(data)
    assert figures(bondbridge.portfolio(tmp_path)) == pytest.approx(expected)
    assert figures(bondbridge.portfolio(frames_of(tables))) == pytest.approx(expected)


@pytest.mark.parametrize("fields", ["", "Dates,PX_LAST,PX_LAST,PX_LAST\n"])
def test_a_history_may_have_a_column_for_each_cds(fields):
    names = "ALD CDS USD SR 3Y D14 Corp,ALD CDS USD SR 5Y D14 Corp,BIR CDS USD SR 5Y D14 Corp"
    history = f"{'' if fields else 'Date'},{names}\n{fields}2026-05-06,63,83,180\n2026-05-07,65,85,185"
    issuers = read(HELD | FLAT | {"bdh": history}).issuers
    assert {each.name: spreads(each) for each in issuers} == {"ALD": {"3Y": 65, "5Y": 85}, "BIR": {"5Y": 185}}


def test_a_recovery_rate_does_not_make_spreads_a_curve_of_rates():
    [issuer] = read(BOND | FLAT | {"a": "Reference Entity,1Y,5Y,Recovery Rate\nAlder,45,85,0.35"}).issuers
    assert (spreads(issuer), issuer.recovery.fixed) == ({"1Y": 45, "5Y": 85}, 0.35)


def test_a_quote_that_says_it_is_upfront_is_no_spread():
    quotes = "Ticker,Tenor,Quote,Quote Type,Coupon\nALD,5Y,85,Spread,100\nBIR,5Y,12.5,Upfront,500"
    given = [each.quotes[0].given() for each in read(HELD | FLAT | {"cds": quotes}).issuers]
    assert given == [("spread_bp", 85), ("upfront", 12.5)]


def test_swap_rates_may_have_a_spread_a_frequency_and_futures_beside_them():
    curve = "Term,Unit,Bid,Ask,Spread,Rate Type,Freq\n6,MO,95.8,95.81,,Swap Rates,1\n"
    curve += "18,MO,3.9,3.92,,Swap Rates,1\n5,YR,3.74,3.76,,Swap Rates,1"
    portfolio = read(BOND | QUOTES | {"curve": curve})
    assert portfolio.rates.type == "swap_curve"
    assert {str(each.maturity): each.rate for each in portfolio.rates.points} == {"18M": 0.0391, "5Y": 0.0375}
    assert any("Row 2: its rate seems a future's price" in note for note in portfolio.reading.notes)


def test_prices_are_valued_on_their_own_date_though_the_rates_go_on():
    tables = {
        "bonds": "Issuer,Coupon (%),Maturity,Par,Price,Date\n"
        "Alder,5,2030-09-15,100,98,2026-05-07\nBirch,6,2031-09-15,100,99,2026-05-07",
        "treasury": "Date,1 Yr,5 Yr\n2026-05-08,4.2,4.1\n2026-05-07,4.1,4.05",
    }
    assert str(read(tables, None).valuation_date) == TODAY
    assert any("2 rows of 2026-05-07, and not" in note for note in read(tables, "2026-05-08").reading.notes)


def test_a_field_that_bloomberg_says_does_not_apply_is_empty():
    cells = dict.fromkeys(("Maturity", "CPN_FREQ"), "#N/A Field Not Applicable") | {"MTY_TYP": "PERPETUAL"}
    assert one_bond(**cells).positions[0].instrument.maturity == "perpetual"


def test_a_swap_that_receives_a_deal_spread_has_sold_protection():
    swaps = "Ticker,Type,Notional,Pay/Receive,Deal Spread,Maturity\nAlder,CDS,1000000,Receive,500,2030-12-20"
    [swap] = read({"swaps": swaps} | QUOTES | FLAT).positions
    assert (swap.quantity, swap.instrument.coupon_rate) == (-1, 0.05)


def test_tenors_that_seem_months_are_warned_of():
    [note] = read(BOND | FLAT | {"cds": "Issuer,Tenor,Spread\nAlder,12,45\nAlder,60,85"}).reading.notes
    assert "the longest is 60. If they are months" in note


def test_the_par_amount_in_a_table_of_terms_is_not_what_is_held():
    terms = f"ISIN,Issuer,Coupon (%),Maturity,Par Amount\n{ALDER},Alder,Zero,2030-09-15,1000"
    [bond] = read({"terms": terms, "ours": f"ISIN,Nominal\n{ALDER},500000"} | QUOTES | FLAT).positions
    assert (bond.quantity, str(bond.instrument.maturity)) == (5000, "2030-09-15")


def test_a_treasury_is_told_from_a_firm_with_its_ticker_by_its_cusip():
    bonds = "Ticker,CUSIP,Coupon (%),Maturity,Par\nT,91282CZZ9,4,2032-02-15,100\nT,01234AAA1,4,2032-02-15,100"
    positions = read({"bonds": bonds, "cds": "Ticker,5Y\nT,80"} | FLAT).positions
    assert [each.issuer for each in positions] == ["US Treasury", "T"]


def test_the_last_trade_is_found_by_the_time_in_a_typed_cell():
    times = pd.to_datetime(["2026-05-07 15:45", "2026-05-07 09:30"])
    trades = pd.DataFrame({"ISIN": ALDER, "Timestamp": times, "Price": [98.5, 97.0]})
    result = bondbridge.portfolio(frames_of(HELD | FLAT) | {"trades": trades})
    assert result.positions[0].result.clean_price == pytest.approx(98.5)


def test_a_current_yield_is_no_quote():
    assert one_bond(**{"Current Yield": "5.08"}).positions[0].market_yield is None


def test_a_call_may_have_only_a_space_before_its_price():
    calls = one_bond(Calls="06/15/2028 103; 15 Jun 2029 101.5").positions[0].instrument.calls
    assert [(str(each.date), each.price) for each in calls] == [("2028-06-15", 103), ("2029-06-15", 101.5)]


def test_a_dated_heading_between_a_funds_sections_is_no_position():
    header = ",SEDOL,Holdings,Coupon Rate,Maturity Date,Face Amount\n"
    rows = ",B1,Alder,5%,09/15/2030,100\nShort-term reserves,as of 05/07/2026\n,B2,Alder,4%,09/15/2026,200"
    assert [each.quantity for each in read({"fund": header + rows} | QUOTES | FLAT).positions] == [1, 2]


@pytest.mark.parametrize(("header", "quantity"), [("Face Value LOC", 7.5), ("Nom.", 7.5), ("Long Par", 1)])
def test_an_amount_held_is_read_or_warned_of(header, quantity):
    portfolio = read(
        {"bonds": f"Issuer,Coupon (%),Maturity,{header}\nAlder,6,2031-06-15,750"} | QUOTES | FLAT
    )
    assert portfolio.positions[0].quantity == quantity
    assert any("If it is the amount held" in note for note in portfolio.reading.notes) == (quantity == 1)


@pytest.mark.parametrize(
    ("cells", "words"),
    [
        ({"Type": "SUB"}, "'Type' is 'SUB', but it changes no price"),
        ({"Type": "Callable"}, "'Type' is 'Callable', but no column gives"),
        ({"Position Type": "Short"}, "makes no position short"),
        ({"Status": "Cancelled"}, "but the position is counted"),
        ({"Price": "99", "Price Type": "Dirty"}, "the price is read as clean"),
        ({"Annual Yield": "6.1"}, "and not once a year"),
        ({"Yield to Call (%)": "6.1"}, "no column gives its calls"),
        ({"Issuer": "Alder (FXD-FRN)"}, "its coupon floats or will float"),
        ({"Issuer": "Alder SR UNSECURED 06/31 VAR"}, "its coupon floats or will float"),
        ({"Issuer": "Alder (CPI) NOTE", "Price": "99"}, "its name says that it is inflation-linked"),
        ({"Call Date": "2028-06-15", "Call Price": "1.03"}, "a call or a put is far from 100"),
        ({"Type": "CDS", "Coupon (%)": "", "Spread": "500"}, "'Spread' was not used, so the swap pays 100"),
        ({"Reference Index": "SOFR"}, "'Reference Index' is 'SOFR', but no column gives"),
        ({"Distribution Freq": "4"}, "'Distribution Freq' is '4', but no column gives"),
        ({"Redemption Value": "105"}, "such terms cannot be priced"),
    ],
)
def test_what_an_export_says_and_the_price_leaves_out_is_warned_of(cells, words):
    assert words in " | ".join(one_bond(**cells).reading.notes)
