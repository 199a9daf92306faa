"""Tables as vendors, funds and desks keep them are told apart, joined and read with no work by hand."""

from datetime import date

import pandas as pd
import pytest

import bondbridge
from tests.reader.desks import (
    BOND,
    FLAT,
    QUOTES,
    TODAY,
    assumed,
    files_of,
    frames_of,
    one_bond,
    priced,
    read,
    spreads,
    workbook_of,
)
from tests.reader.sheets import EXAMPLES, field_of

VENDOR = {
    "master": "figi,isin,ticker,name,class,coupon,dcc,cpn_freq,days_settle,acc_first,cpn_first,maturity\n"
    "BBG00000E001,US00000EEE15,ELM,ELM INC,Corp,5.25,30/360,2,1,2026-03-10,2026-11-01,2034-11-01",
    "eod": "date,cusip,bidPrice,askPrice\n2026-05-06,00000EEE1,90,91\n2026-05-07,00000EEE1,96.5,97",
    "events": "figi,call_date,call_price\nBBG00000E001,2030-11-01,102.625\nBBG00000E001,2032-11-01,100",
    "marks": "date,ticker,tier,cds_assumed_recovery,par_spread_1y,par_spread_5y\n"
    "2026-05-07,ELM,SNRFOR,0.3,80,190\n2026-05-06,ELM,SNRFOR,0.3,99,299",
    "ois terms": "figi,ticker,tenor\nBBG00000S001,USOSFR1,1\nBBG00000S010,USOSFR10,10",
    "ois": "date,figi,bidRate,askRate\n2026-05-07,BBG00000S001,3.5,3.52\n2026-05-07,BBG00000S010,3.9,3.92",
}
VENDORS_BOND = {
    "valuation_date": TODAY,
    "instrument": {
        "type": "bond",
        "maturity": "2034-11-01",
        "coupon_rate": 0.0525,
        "issue_date": "2026-03-10",
        "first_coupon_date": "2026-11-01",
        "settlement_days": 1,
        "calls": [{"date": "2030-11-01", "price": 102.625}, {"date": "2032-11-01", "price": 100}],
    },
    "market_price": 96.75,
    "quotes": [{"maturity": "1Y", "spread_bp": 80}, {"maturity": "5Y", "spread_bp": 190}],
    "recovery": {"fixed": 0.3},
    "rates": {
        "type": "swap_curve",
        "index": "SOFR",
        "points": [{"maturity": "1Y", "rate": 0.0351}, {"maturity": "10Y", "rate": 0.0391}],
    },
}
FORMS = {
    "CSV": lambda tables: [data for _, data in files_of(tables)],
    "workbook": workbook_of,
    "frames": frames_of,
    "frames with no names": lambda tables: list(frames_of(tables).values()),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_vendors_tables_give_what_the_request_would(form):
    result, expected = bondbridge.portfolio(FORMS[form](VENDOR)), bondbridge.price(VENDORS_BOND)
    [position] = result.positions
    assert (position.quantity, position.value) == (1, pytest.approx(expected.price, rel=1e-9))
    assert position.result.market.accrued == pytest.approx(5.25 * 58 / 360)
    assert position.result.market.z_spread_bp == pytest.approx(expected.market.z_spread_bp)
    kinds = [table.kind for table in result.reading.tables]
    assert kinds == ["terms", "prices", "schedules", "quotes", "rates", "tenors"]
    assert [join.on for join in result.reading.joins] == [["cusip"], ["figi"], ["figi"], ["ticker"]]


def test_the_example_desk_agrees_with_its_own_market_values():
    result = bondbridge.portfolio(EXAMPLES / "desk")
    assert (result.total.positions, result.reading.compared, result.reading.differences) == (4, 4, [])
    assert result.total.market_value == pytest.approx(9_515_177.78 - 212_400, abs=0.05)
    assert {each.reason: each.names for each in result.reading.unmatched}.items() >= {
        "issuers of positions that have no quotes": ["Dunmarsh Paper LLC"],
        "rows that are not bonds or CDS, and are left out": ["US Dollar"],
    }.items()
    for words in ("cds-composites.csv: quotes, 4 rows", "on CUSIP", "The day count is 30/360", "101.600"):
        assert words in str(result)


@pytest.mark.parametrize(
    "quotes",
    [
        "Ticker,Tenor,Bid,Ask\nAlder,1Y,55,65\nAlder,5Y,205,215",
        "Name,1Y Bid,1Y Ask,5Y Bid,5Y Ask\nAlder,55,65,205,215",
        "Entity,1y,5y\nAlder,55/65,205/215",
        "ShortName,Spread1y,Spread5y\nThe Alder Corp.,0.60%,2.10%",
        "name,tenors,spreads_bp\nALDER,1,60\nALDER,5,210",
        "Ticker,Tenor,ParSpread\nALDER US Equity,1Y,0.006\nALDER US Equity,5Y,0.021",
        "Security,PX_LAST\nALDER CDS USD SR 1Y,60\nALDER CDS USD SR 5Y,210\nALDER CDS USD SUB 5Y D14,9",
        "Tenor,Birch,Alder\n1Y,70,60\n5Y,220,210",
        "CDS history\nDate,Alder 1Y,Alder 5Y\n2026-05-07,60,210\n2026-05-08,99,299",
        "Date,Issuer,1Y,5Y\n05/07/2026,Alder,60,210\n04/30/2026,Alder,99,299",
    ],
)
def test_quotes_in_any_layout(quotes):
    [issuer] = read(BOND | FLAT | {"Sheet2": quotes}).issuers
    assert spreads(issuer) == pytest.approx({"1Y": 60, "5Y": 210})


@pytest.mark.parametrize(
    "tables",
    [
        {"a": "IssuerNm,CpnRt,MaturityDt,CurrFace,CleanPx\nAlder,0.06,20310615,1000000,97"},
        {"a": "Emittent;Kupon;Fälligkeit;Nominal;Kurs\nAlder;6,00;15.06.2031;1.000.000;97,00"},
        {"a": ",Coupon,Maturity,Par,Market\nIssuer,Rate,Date,Amount,Price\nAlder,6,2031-06-15,1000000,97"},
        {"a": 'Description,Quantity,Price,Market Value\nALDER 6.000% 06/15/2031,"1,000,000",97,"970,000"'},
        {"a": 'Issuer,Coupon,Maturity,Par (000),Price\nEnergy\nAlder,6,15-Jun-31,"1,000",97-00'},
        {"a": "Issuer,Coupon,Maturity,Par,Dirty Price\nAlder,6,2031-06-15,1000000,99.366666667"},
        {"a": "Name,Coupon,Maturity,Par Value,Market Value\nAlder,6,2031-06-15,1000000,970000"},
        {"a": "Ticker,Par\nALD 6 06/15/31,1000000", "b": "Ticker,Mid\nALD 6 06/15/31,97"},
        {
            "a": "ISIN,Coupon,Maturity,Par\nUS00000AAA11,6,2031-06-15,1000000",
            "b": "Date,US00000BBB27,US00000AAA11\n2026-05-06,80,96\n2026-05-07,81,97",
        },
        {
            "a": "CUSIP,Face Amount\n00000AAA1,1000000",
            "b": "cusip_id,issuer_nm,cpn_rt,mtrty_dt\n00000AAA1,ALDER,6,2031-06-15",
            "c": "cusip_id,trd_exctn_dt,trd_exctn_tm,rptd_pr\n"
            "00000AAA1,2026-05-07,15:01:02,97\n00000AAA1,2026-05-07,09:30:00,96",
        },
    ],
)
def test_a_holding_in_any_layout(tables):
    [position] = read(tables | FLAT).positions
    assert (position.instrument.maturity, position.instrument.coupon_rate) == (date(2031, 6, 15), 0.06)
    assert (position.quantity, position.market_price) == pytest.approx((10_000, 97))


@pytest.mark.parametrize(
    "text",
    [
        "Issuer,Coupon,Maturity,Par,Price\nAlder,6,2031-06-15,100,97\n\nSOFR\nTenor,Rate\n1Y,3.5\n5Y,3.6",
        "Issuer,Coupon,Maturity,Par,Price,,Tenor,Swap Rate\nAlder,6,2031-06-15,100,97,,1Y,3.5\n,,,,,,5Y,3.6",
    ],
)
def test_tables_that_share_a_sheet(text):
    portfolio = read({"all": text})
    assert [each.market_price for each in portfolio.positions] == [97]
    assert (portfolio.rates.type, [each.rate for each in portfolio.rates.points]) == (
        "swap_curve",
        [0.035, 0.036],
    )


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"Price": "99-16+"}, {"market_price": 99 + 16.5 / 32}),
        ({"Price": "99-162"}, {"market_price": 99 + 16.25 / 32}),
        ({"Bid Yield": "6.1", "Ask Yield": "5.9"}, {"market_yield": 0.06, "market_price": None}),
        ({"Settlement": "T+2"}, {"instrument.settlement_days": 2}),
        ({"Settle Date": "2026-05-11"}, {"instrument.settlement_days": 2}),
        ({"Settle Date": "2025-01-06"}, {"instrument.settlement_days": 0}),
        ({"Currency": "EUR"}, {"instrument.frequency": 1, "instrument.day_count": "ACT/ACT"}),
        (
            {"Coupon Type": "Floating", "Spread (bp)": "150"},
            {"instrument.floating.margin": 0.015, "instrument.floating.current_rate": 0.045},
        ),
        ({"Coupon Type": "Fixed", "Spread (bp)": "150"}, {"instrument.floating": None}),
        (
            {"Call Date 1": "2028-06-15", "Call Price 1": "103", "Call Date 2": "2029-06-15"},
            {
                "instrument.calls": [
                    {"date": date(2028, 6, 15), "price": 103},
                    {"date": date(2029, 6, 15), "price": 100},
                ]
            },
        ),
    ],
)
def test_a_bonds_terms_and_quote(cells, expected):
    [position] = one_bond(**cells).positions
    assert {field: field_of(position, field) for field in expected} == expected


@pytest.mark.parametrize(
    "rates",
    [
        "Instrument,Quote\nSOFR 1Y,3.5\nSOFR 5Y,3.6",
        "Term,Unit,Ticker,Bid,Ask\n1,YR,USOSFR1,3.49,3.51\n5,YR,USOSFR5,3.59,3.61",
        "Date,USOSFR1 Curncy,USOSFR5 Curncy\n2026-05-07,3.5,3.6\n2026-05-06,3,3",
        "Tenor,ESTR,SOFR\n1Y,1.9,3.5\n5Y,2.2,3.6",
        "SOFR swaps\nTenor,2026-05-06,2026-05-07\n1Y,3,3.5\n5Y,3,3.6",
        "Currency,Tenor,Swap Rate\nEUR,1Y,1.9\nEUR,5Y,2.2\nUSD,1Y,3.5\nUSD,5Y,3.6",
    ],
)
def test_swap_rates_in_any_layout(rates):
    curve = read(BOND | QUOTES | {"Sheet3": rates}).rates
    assert (curve.index, [(each.maturity, each.rate) for each in curve.points]) == (
        "SOFR",
        [("1Y", 0.035), ("5Y", 0.036)],
    )


def test_a_history_gives_the_valuation_dates_rows_or_else_the_latest():
    tables = (
        BOND
        | FLAT
        | {"cds": "Date,Issuer,5Y\n2026-05-05,Alder,200\n2026-05-08,Alder,230\n2026-05-07,Alder,210"}
    )
    latest, chosen, stale = (read(tables, today) for today in (None, TODAY, "2026-05-06"))
    assert [spreads(each.issuers[0])["5Y"] for each in (latest, chosen, stale)] == [230, 210, 200]
    assert (latest.valuation_date, chosen.reading.notes) == (date(2026, 5, 8), [])
    assert "1 row of 2026-05-05, and not of the valuation date" in stale.reading.notes[0]


def test_the_date_in_a_title_is_the_valuation_date():
    titles = 'Inception Date,"Apr 04, 2007"\nHoldings as of,"May 07, 2026"\n\n'
    assert read({"fund": titles + BOND["bonds"]} | QUOTES | FLAT, None).valuation_date == date(2026, 5, 7)


def test_curves_of_several_ranks_and_currencies_are_never_mixed():
    bonds = "".join(f"\nAlder,6,2031-06-15,100,{each}" for each in ("Senior,USD", "Sub,USD", "Senior,EUR"))
    curves = "Alder,SUBLT2,USD,400,0.2\nAlder,SNRFOR,EUR,180,0.4\nAlder,SNRFOR,USD,210,0.35"
    portfolio = read(
        FLAT
        | {"bonds": f"Issuer,Coupon (%),Maturity,Par,Seniority,Currency{bonds}"}
        | {"cds": f"Ticker,Tier,Ccy,5Y,Recovery\n{curves}"}
    )
    issuers = {each.name: (spreads(each), each.recovery.fixed) for each in portfolio.issuers}
    expected = [({"5Y": 210}, 0.35), ({"5Y": 400}, 0.2), ({"5Y": 180}, 0.4)]
    assert [issuers[each.issuer] for each in portfolio.positions] == expected


def test_a_treasury_does_not_take_the_quotes_of_a_firm_with_its_ticker():
    names = ("T,US TREASURY N/B", "T,TELCO INC", "TW,TREASURY WINE LTD")
    bonds = "Ticker,Name,Coupon (%),Maturity,Price" + "".join(f"\n{each},4,2031-06-15,99" for each in names)
    treasury, firm, wine = priced({"bonds": bonds, "cds": "Ticker,5Y\nT,210"} | FLAT).positions
    assert (treasury.result.default_probability, treasury.instrument.day_count) == (0, "ACT/ACT")
    assert min(firm.result.default_probability, wine.result.default_probability) > 0


@pytest.mark.parametrize(
    "tables",
    [
        {"index": "Ticker,Index Weight,5Y\nAlder,0.8,210\nBirch,0.2,90"},
        {
            "members": "Reference Entity,Weight (%)\nAlder,0.8\nBirch,0.2",
            "cds": "Issuer,5Y\nBirch,90\nAlder,210",
        },
    ],
)
def test_an_indexs_constituents_are_swaps_on_their_weights(tables):
    result = priced(tables | FLAT)
    found = [(each.instrument.notional, each.result.par_spread_bp) for each in result.positions]
    assert found == [pytest.approx((0.8, 210)), pytest.approx((0.2, 90))]


def test_aliases_and_a_saved_mapping_join_what_does_not_match():
    tables = BOND | FLAT | {"Blatt": "Wer,Laufzeit,Aufschlag\nALD,5Y,210"}
    columns = {"Wer": "issuer", "Laufzeit": "maturity", "Aufschlag": "spread_bp", "Gone": "price"}
    unjoined = read(tables, columns=columns, tables={"Blatt": "quotes"})
    assert "give an alias" in unjoined.reading.notes[0]
    [issuer] = read(tables, columns=columns, tables={"Blatt": "quotes"}, aliases={"ALD": "Alder"}).issuers
    assert (issuer.name, spreads(issuer)) == ("Alder", {"5Y": 210})


def test_the_defaults_that_change_a_figure_are_listed():
    portfolio = read({"bonds": "Issuer,Coupon (%),Maturity,Price\nAlder,6,2031-06-15,97"} | FLAT)
    for words in ("twice a year", "30/360", "so it is 100", "recovery is 40%", "own price", "continuously"):
        assert words in assumed(portfolio)


@pytest.mark.parametrize(
    ("header", "right", "wrong", "figure"),
    [
        ("Accrued", 2.367, 0.509, "accrued"),
        ("Accrued Interest", 23_666.67, 5_090, "accrued"),
        ("YTM (%)", 6.70, 6.90, "yield"),
        ("Market Value", 993_666.67, 596_200, "market_value"),
    ],
)
def test_the_files_own_figures_are_compared_with_ours(header, right, wrong, figure):
    rows = "".join(f"\nAlder,6,2031-06-15,1000000,97,{each}" for each in (right, wrong))
    result = priced({"bonds": f"Issuer,Coupon (%),Maturity,Par Value,Price,{header}{rows}"} | FLAT)
    [difference], [warning] = result.reading.differences, result.warnings
    assert (result.reading.compared, difference.position, difference.figure) == (2, 1, figure)
    assert "differs from the file's in 1 of 2" in warning


def test_frames_whose_indexes_have_no_names():
    quotes = pd.DataFrame({"1Y": [60], "5Y": [210], "10Y": [290]}, index=["Alder"])
    rates = pd.DataFrame({"Swap rate": [3.5, 3.6]}, index=["1Y", "5Y"])
    result = bondbridge.portfolio([frames_of(BOND)["bonds"], quotes, rates], valuation_date=TODAY)
    expected = priced(BOND | QUOTES | {"rates": "Tenor,Swap rate\n1Y,3.5\n5Y,3.6"})
    assert result.total.value == expected.total.value


def test_volatilities_reach_the_rates_and_each_issuer_with_no_firm():
    settings = {"settings": "Rate volatility (bp),Hazard volatility (%)\n90,50"}
    portfolio = read(BOND | QUOTES | FLAT | settings)
    assert (portfolio.rates.volatility, portfolio.issuers[0].hazard.volatility) == (0.009, 0.5)
