"""The words that vendors and spreadsheets use. Names are spelt as `fold` leaves them."""

import re
import unicodedata


def fold(name: str) -> str:
    """A name without case, spaces, punctuation or a bracketed unit: 'Adj. Close ($)' → adjclose."""
    bare = re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]", "", bare.casefold())


def is_field(name: str) -> bool:
    """Whether a name is a vendor's, such as Low, and cannot be a ticker, such as LOW."""
    return fold(name) in FIELDS and not (name.isupper() and len(name) <= 4)


def _words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


DATES = _words("""
    date tradedate tradingdate tradingday pricedate asofdate observationdate datadate caldt dlycaldt
    dates datetime timestamp opentime datum fecha data dt 日期 交易日期 交易日 时间 日付
    time day week month yearmonth quarter year period
""")
TIMES = _words("time zeit uhrzeit 时间")
TICKERS = _words("""
    permno ticker tickers symbol symbols tscode code stockcode secid tic ric isin cusip asset
    instrument security stock 股票代码 证券代码 代码
""")

ADJUSTED_CLOSES = _words("""
    adjclose adjustedclose closeadj closeadjusted adjusted adjprice adjustedprice adjcloseprice
    closehfq closeqfq 复权收盘价 后复权收盘价 前复权收盘价
""")
CLOSES = _words("""
    close closelast closeprice closingprice closing pxlast last lastprice price settle nav
    schluss schlusskurs kurs zuletzt clôture dernier cierre último 收盘 收盘价 单位净值 終値
""")
CHANGES = _words("ret return returns dlyret relative relatives pctchg pctchange 涨跌幅")
# What an asset is read from, best first. CRSP's price is last: its returns are adjusted, it is not.
QUOTES = (*ADJUSTED_CLOSES, *CLOSES, *CHANGES, "prc")
# The exchange's own previous close, restated on the day of a split or a dividend.
PREVIOUS_CLOSES = _words("preclose 前收盘 前收盘价 昨收 昨收价")
OTHER_FIELDS = _words("""
    open high low volume vol adjopen adjhigh adjlow adjvolume openprice highprice lowprice
    pxopen pxhigh pxlow pxvolume prevclose previousclose amount turnover change vwap openint
    openinterest dividends dividend stocksplits splits capitalgains adjfactor
    eröffnung hoch tief volumen umsatz 开盘 开盘价 最高 最高价 最低 最低价 成交量 成交额 振幅
    涨跌额 换手率 始値 高値 安値 出来高
""")
FIELDS = frozenset((*QUOTES, *PREVIOUS_CLOSES, *OTHER_FIELDS))

COUNTERS = _words("unnamed0 index idx row rowid rownumber no nr num number obs 序号")
LABELS = _words("name names label title city zip zipcode postcode postalcode plz 名称")
LATITUDES_AND_LONGITUDES = _words("lat latitude lon lng long longitude 纬度 经度")
TOTALS = _words("total totals grandtotal sum average mean summe gesamt 合计 总计")
UNITS = _words("unit units usd eur gbp chf jpy cny mm cm m km ft mi g kg s deg degrees")

MONTHS = {
    name: number
    for number, names in enumerate(
        (
            "jan january januar",
            "feb february februar",
            "mar march mär mrz märz",
            "apr april",
            "may mai",
            "jun june juni",
            "jul july juli",
            "aug august",
            "sep sept september",
            "oct october okt oktober",
            "nov november",
            "dec december dez dezember",
        ),
        start=1,
    )
    for name in names.split()
}

CURRENCY_SIGNS = "$€£¥₹₩₽"
CURRENCY_CODES = _words("USD EUR GBP CHF JPY CNY HKD CAD AUD US$ HK$ R$ C$ A$ 元")

# Unlike the names above, these are matched with their punctuation, in lower case.
MISSING_MARKS = frozenset(
    (
        *_words(
            "na n/a n.a. n/d nd nan -nan nat null none nil missing <na> \\n . .. - -- --- – — ?"
        ),
        *_words("#n/a #na #nv #value! #div/0! #ref! #num! #name? #null! #wert! k.a."),
        *("", "#n/a n/a"),
    )
)
# What the Kenneth French data library writes for a missing return.
MISSING_RETURNS = (-99.99, -999.0)
