"""Column names, month names and other words that the reader recognises."""

from qpw_cli._text import words

# The lists from here to MONTHS are written as `fold` normalises them.
# DATES is in order of preference, for a table with several such columns.
DATES = words("""
    date tradedate tradingdate tradingday pricedate asofdate observationdate datadate caldt dlycaldt
    dates datetime timestamp opentime datum fecha data dt 日期 交易日期 交易日 时间 日付
    time day week month yearmonth quarter year period
""")
TIMES = words("time zeit uhrzeit 时间")
INDEX_NAMES = words("unnamed0 index idx row rowid rownumber no nr num number obs 序号 gid oid")
LABELS = words("name names label title city zip zipcode postcode postalcode plz 名称")
TOTALS = words("total totals grandtotal sum average mean summe gesamt 合计 总计")
UNITS = words("unit units usd eur gbp chf jpy cny mm cm m km ft mi g kg s deg degrees")

_MONTH_NAMES = (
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
)
MONTHS = {name: n for n, names in enumerate(_MONTH_NAMES, start=1) for name in words(names)}

CURRENCY_SIGNS = "$€£¥₹₩₽"
CURRENCY_CODES = words("USD EUR GBP CHF JPY CNY HKD CAD AUD US$ HK$ R$ C$ A$ 元")

# These stand for a missing value. They are matched in lower case, with their punctuation.
MISSING_MARKS = frozenset(
    (
        *words(
            "na n/a n.a. n/d nd nan -nan nat null none nil missing <na> \\n . .. - -- --- – — ?"
        ),
        *words("#n/a #na #nv #value! #div/0! #ref! #num! #name? #null! #wert! k.a."),
        *("", "#n/a n/a"),
    )
)
