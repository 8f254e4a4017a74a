"""The usual names of things, in headings and titles, whatever their case and punctuation."""

import re
from typing import Literal

from engine.reserving.data import Basis, Source

Volume = Literal["premium", "exposure"]
Measure = Source | Volume
Subject = Measure | Literal["other"]

_PERIOD = "(?:year|yr|half|quarter|qtr|month|mth|mo|period|date|dt)s?"
_ORIGIN = re.compile(
    rf"(?:origin|accident|acc|underwriting|uw|occurrence|cohort)(?:{_PERIOD})*(?:start|end)?"
    rf"|(?:policy|loss|incurred|incurral|injury|treaty|fiscal|service|event|inception){_PERIOD}"
    rf"|{_PERIOD}of(?:origin|accident|account|loss|occurrence|service)|ay|aq|uy|uwy|py|yoa|dol"
    r"|years?inwhich\w+"
)
_POSSIBLE_ORIGIN = re.compile(rf"(?:report|reported|reporting|notification)?{_PERIOD}")
_SNAPSHOT = rf"(?:e?valuation|eval|val|asof|asat)(?:{_PERIOD})*"
_MOVEMENT = (
    rf"(?:payment|paid|pay|transaction|trans|txn|posting|booking)(?:{_PERIOD})+|{_PERIOD}(?:of)?(?:payment|paid)"
)
_CALENDAR = rf"(?:calendar|cal|accounting)(?:{_PERIOD})+|calendar|cy|{_SNAPSHOT}|{_MOVEMENT}"
_DEVELOPMENT = re.compile(
    rf"(?:development|devel|dev|lag|age|maturity|delay)(?:lag|age|in|{_PERIOD})*|{_PERIOD}(?:of)?(?:development|lag)"
    rf"|dy|months|{_CALENDAR}"
)
_UNIT = re.compile(r"(?:^|\b(?:dev\w*|lag|delay|age)(?: in)? )(m|mo|mth|month|q|qtr|quarter|y|yr|year)s?$")
_NOT_AMOUNTS = re.compile(
    r"\b(?:counts?|cnt|numbers?|num|ratios?|factors?|[lc]dfs?|link|age to age|ata|severit\w+|frequency|pct|percent\w*"
    r"|residuals?|fitted|projected|expected|ultimates?|ult|ibnr|unpaid|id|flag|status|lr"
    r"|closed with\w* pay\w*|(?:first|last) payment|payment (?:type|method|code|ref\w*|no)"
    r"|paid to (?:incurred|reported)|no of|(?:incurred|reported) but not|not (?:yet )?paid|ibner|rbns"
    r"|unearned prem\w*|premium tax\w*)\b"
)
_COUNT_SIGN = re.compile(r"\(#\)|# ?(?:of|claims?|paid|reported)\b", re.I)
_WITHOUT_IBNR = re.compile(r"\b(?:ex|excl\w*|without|before|net of|but not) (?:ibnr|incurred but not reported)\b")
_SUBJECTS: dict[Subject, re.Pattern[str]] = {
    "premium": re.compile(r"prem(?:iums?)?\b|^(?:[gn]?[ew]p)$"),
    "exposure": re.compile(r"\bexposures?\b|^(?:earned )?(?:car|vehicle|house) years$"),
    "paid": re.compile(r"\b(?:cum|incr?)?(?:paid|payments?)"),
    "incurred": re.compile(r"\b(?:cum)?(?:incur|reported|rptd?\b|incd\b)"),
}
_RESERVES = re.compile(r"\b(?:case|outstanding|os|reserves?|recover\w+|salvage)\b")
_RESERVES_ON_REPORTED = re.compile(
    r"\b(?:outstanding|reserves? (?:for|on)) reported\b|\breported (?:case )?(?:reserves?|outstanding)\b"
)
_PAID_AND_CASE = re.compile(r"paid(?: \w+)? ?(\+|\bplus\b|\band\b|&) ?(?:case|outstanding|o/?s\b|reserves?)", re.I)
_LOSS_RATIOS = re.compile(r"\b(?:(?:loss|claims?) ratios?|lrs?)\b")
_FACTORS = re.compile(r"\b(?:factors?|[lc]dfs?)\b")
_CLAIM_NUMBER = re.compile("claim(?:no|num|number|id|ref|reference)")
_OF_ANY_LINE = re.compile(
    r"\b(?:cum\w*|incr\w*|paid|payments?|incurred|reported|rptd?|incd|loss(?:es)?|claims?|triangles?|amounts?|ratios?"
    r"|development|data|to date|plus|case|reserves?|outstanding|dcc|alae)\b",
    re.I,
)
_EXPENSES = re.compile(r"\b(?:[au]?lae|dcce?|expenses?|fees?)\b")
_AVERAGES = re.compile(r"\b(?:averages?|avg|per (?:claim|exposure|unit))\b")
_ANY_AMOUNT = re.compile(r"(?:cum\w*|incr\w*)?(?:values?|amounts?|amt|loss(?:es)?|claims|claim(?=.))*")
_BASES: dict[Basis, re.Pattern[str]] = {
    "incremental": re.compile(r"\b(?:incr|increments?|incremental\w*|non ?cumulative|movements?|in (?:the )?period)\b"),
    "cumulative": re.compile(r"(?<!non )\b(?:cum|cumul\w*|cum(?:paid|incur)\w*|accumulated|to date|itd)\b"),
}
_SUMMARY = re.compile(
    r"\b(?:(?:sub|grand)?totals?|sum|all|averages?|avg|mean|median|min(?:imum)?|max(?:imum)?|weighted|wtd|selected"
    r"|selections?|factors?|[lc]dfs?|ratios?|link|ata|age to \w+|tail|ultimates?|latest|diagonal|count|check)\b"
)
_PRIOR = re.compile(r"\b(?:prior|earlier|before|pre|older)\b")


def words(text: str) -> str:
    """CumPaid_Loss becomes "cum paid loss"."""
    return " ".join(re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", text[:300]).casefold()))


def same_name(first: str, second: str) -> bool:
    keys = [words(text).replace(" ", "") or text for text in (first, second)]
    return keys[0] == keys[1]


def key(heading: str) -> str:
    """Only the letters and digits, without a remark in brackets such as a unit."""
    return words(re.sub(r"[(\[].*", "", heading[:80])).replace(" ", "")


def is_origin(heading: str) -> bool:
    return bool(_ORIGIN.fullmatch(key(heading)))


def may_be_origin(heading: str) -> bool:
    """A name such as "year", which is the origin only if no other column is."""
    return bool(_POSSIBLE_ORIGIN.fullmatch(key(heading))) and not is_development(heading)


def is_development(heading: str) -> bool:
    return bool(_DEVELOPMENT.fullmatch(key(heading)))


def dates_snapshots(heading: str) -> bool:
    return bool(re.fullmatch(_SNAPSHOT, key(heading)))


def counts_calendar_periods(heading: str) -> bool:
    return bool(re.fullmatch(_CALENDAR, key(heading)))


def dates_movements(heading: str) -> bool:
    return bool(re.fullmatch(_MOVEMENT, key(heading)))


def is_any_amount(heading: str) -> bool:
    """A name such as "value", which does not say what is measured."""
    return bool(key(heading) and _ANY_AMOUNT.fullmatch(key(heading)))


def subject(title: str) -> Subject | None:
    """What a column or a triangle holds. None if the title does not say, or says two things."""
    text = _WITHOUT_IBNR.sub("", words(title))
    if is_origin(title) or is_development(title):
        return None
    if "%" in title or _COUNT_SIGN.search(title) or _NOT_AMOUNTS.search(text):
        return "other"
    if (total := _PAID_AND_CASE.search(title[:300])) and (
        total[1].lower() in ("+", "plus") or _SUBJECTS["incurred"].search(text)
    ):
        # "Paid and incurred (paid plus case)" still says two things.
        return None if _SUBJECTS["paid"].search(words(title[: total.start()])) else "incurred"
    text = _RESERVES_ON_REPORTED.sub("reserves", text)
    found = [name for name, pattern in _SUBJECTS.items() if pattern.search(text)]
    if _RESERVES.search(text) and "incurred" not in found and "net of" not in text:
        return None if found else "other"
    return found[0] if len(found) == 1 else None


def mentions_loss_ratios(title: str) -> bool:
    return bool(_LOSS_RATIOS.search(words(title)))


def subject_of_ratios(title: str) -> Subject | None:
    """Paid, for "Paid loss ratios". None for a title that does not speak of loss ratios."""
    return subject(_LOSS_RATIOS.sub("", words(title))) if mentions_loss_ratios(title) else None


def subject_of_factors(title: str) -> Subject | None:
    """Paid, for "Paid development factors", a title that often stands above the amounts as well."""
    return subject(_FACTORS.sub("", words(title))) if _FACTORS.search(words(title)) else None


def line_in(title: str) -> str:
    """What is left of a title without the words that any triangle has: Motor, of "Motor - cumulative paid"."""
    if is_origin(title) or is_development(title):
        return ""
    rest = _OF_ANY_LINE.sub(" ", title[:200].replace("_", " "))
    rest = re.sub(r"\(\W*\)", " ", rest)
    return re.sub(r"^[^\w(]+|[^\w)]+$", "", " ".join(rest.split()).replace(" ,", ","))


def is_claim_number(heading: str) -> bool:
    return bool(_CLAIM_NUMBER.fullmatch(key(heading)))


def is_reserve_or_recovery(title: str) -> bool:
    return bool(_RESERVES.search(words(title)))


def may_be_more_paid(heading: str) -> bool:
    """Payments, expenses or recoveries, which a column of paid amounts may or may not include."""
    text = words(heading)
    named = (
        subject(heading) == "paid" or _EXPENSES.search(text) or re.search(r"\b(?:recover\w+|salvage|subro\w*)\b", text)
    )
    return bool(named) and not (_NOT_AMOUNTS.search(text) or basis_in(heading) or mentions_averages(heading))


def mentions_expenses(title: str) -> bool:
    return bool(_EXPENSES.search(words(title)))


def mentions_averages(title: str) -> bool:
    return bool(_AVERAGES.search(words(title)))


def origin_months_in(heading: str) -> int | None:
    """From a heading such as "accident quarter". One that says "year" is often kept over shorter periods."""
    if not is_origin(heading) and not may_be_origin(heading):
        return None
    return months_in(heading)


def months_in(heading: str) -> int | None:
    """The length of the periods that a heading names, if they are shorter than a year."""
    units = {"half": 6, "quarter|qtr|^aq$": 3, "month|mth|mo$": 1}
    return next((months for unit, months in units.items() if re.search(unit, key(heading))), None)


def cover_in(titles: list[str]) -> str | None:
    """Gross, net or ceded, from the nearest title that says."""
    return next((word for title in titles for word in words(title).split() if word in ("gross", "net", "ceded")), None)


def basis_in(title: str) -> Basis | None:
    found = [basis for basis, pattern in _BASES.items() if pattern.search(words(title))]
    return found[0] if len(found) == 1 else None


def unit_in(heading: str) -> int | None:
    """The months in one lag, from a heading such as "development quarter"."""
    match = _UNIT.search(words(heading))
    return {"m": 1, "q": 3, "y": 12}[match[1][0]] if match else None


def is_summary(label: str) -> bool:
    """The label of a row of totals or factors."""
    return bool(_SUMMARY.search(words(label)))


def is_prior(label: str) -> bool:
    """The label of a row that lumps old origins together."""
    return bool(_PRIOR.search(words(label)))
