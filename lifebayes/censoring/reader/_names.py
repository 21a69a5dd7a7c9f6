"""What a column's name says: its role and its unit."""

import re
import unicodedata
from functools import lru_cache


def vocabulary(**groups: str) -> dict[str, str]:
    """Map each comma-separated word to the name of its group."""
    return {word.strip(): name for name, words in groups.items() for word in words.split(",")}


SECONDS = {
    "milliseconds": 1e-3,
    "seconds": 1.0,
    "minutes": 60.0,
    "hours": 3600.0,
    "days": 86400.0,
    "weeks": 7 * 86400.0,
    "months": 365.25 / 12 * 86400.0,
    "years": 365.25 * 86400.0,
}
_UNITS = vocabulary(
    milliseconds="milliseconds, ms, msec",
    seconds="seconds, second, secs, sec, s, ثانیه",
    minutes="minutes, minute, mins, min, دقیقه",
    hours="hours, hour, hrs, hr, h, ساعت",
    days="days, day, d, روز",
    weeks="weeks, week, wks, wk, هفته",
    months="months, month, mo, ماه",
    years="years, year, yrs, yr, سال",
    km="km, kms, kilometers, kilometres, kilometer, kilometre, کیلومتر",
    miles="miles, mile, mi",
    cycles="cycles, cycle, سیکل, چرخه",
    kilocycles="kilocycles, kcycles",
    megacycles="megacycles, mcycles",
    revolutions="revolutions, revs",
    operations="operations",
    GPa="gpa",
    MPa="mpa",
)
# Alone, these more often name something else: a model year, a minimum, a hazard ratio.
_NOT_TIMES = "ms s min h hr d mo mi second day week month year yr cycle سال ماه"
_TIME_WORDS = "time times life lives lifetime lifetimes duration mileage odometer زمان عمر مدت"
_TIME_MODIFIERS = """age failure failures fail failed event operating operation running run service
    survival surv follow up followup total observed test repair censoring suspension or between
    flight state end breakdown death use usage number n f s thousand thousands million millions
    طول خرابی شکست بقا کارکرد تا"""
_FILLERS = {"to", "of", "in", "at", "on", "the", "is", "until"}
_ROLES = vocabulary(
    time="time, times, t, life, lifetime, lifetimes, duration, ttf, tbf, futime, زمان, عمر",
    event="""event, events, status, state, failed, fail, dead, died, death, delta, observed,
        outcome, f s, s f, f or s, state f or s, failure indicator, event indicator, event observed,
        failure status, event status, fustat, وضعیت, رخداد, پیشامد""",
    censored="censored, suspended, right censored, سانسور شده, سانسورشده",
    # Programs disagree on what 1 means under these names.
    censoring="""cens, censor, censoring, cnsr, censoring indicator, censor indicator,
        censoring status, censoring type, censor code, سانسور""",
    count="""count, counts, n, freq, frequency, quantity, qty, number state, number units, n units,
        num units, no units, unit count, تعداد, فراوانی""",
    failures="""failures, failure, deaths, n failed, n failures, number failed, number failures,
        num failed, num failures, no failures, failure count, خرابی, شکست, تعداد خرابی""",
    suspensions="""suspensions, suspension, suspension time, suspension times, censored time,
        censored times, censoring time, censoring times, survivors, runouts""",
    removed="""removed, removals, withdrawn, withdrawals, n removed, number removed, num removed,
        n withdrawn, number withdrawn, n censored, number censored, num censored, n suspended,
        number suspended, حذف شده, تعداد حذف""",
    entry="""entry, entry time, entry age, age entry, time entry, left truncation, left truncated,
        left trunc, ltrunc, tl, truncation left, ورود""",
    cutoff="cutoff, cut off, right truncation, right truncated, right trunc, rtrunc, tr",
    lower="""lower, lower bound, lower limit, lower time, time lower, left, xl, lb, interval start,
        last inspected, last inspection, کران پایین""",
    upper="""upper, upper bound, upper limit, upper time, time upper, right, xr, ub, interval end,
        کران بالا""",
    start="""start, start date, date start, start time, tstart, started, begin, from, installed,
        install date, installation date, date installed, service date, commissioned, entry date,
        شروع, تاریخ شروع, تاریخ نصب""",
    end="""end, end date, date end, end time, stop, stop date, stop time, tstop, ended, finish, to,
        exit, exit date, failure date, fail date, date failed, date failure, removal date,
        event date, پایان, تاریخ پایان, تاریخ خرابی""",
)
_BRACKET = re.compile(r"[(\[]([^)\]]*)[)\]]")
_PERSIAN = str.maketrans("يك", "یک")


def words(text: str) -> list[str]:
    """The words of a name or a status, in lower case."""
    text = unicodedata.normalize("NFKC", text).translate(_PERSIAN)
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", text).casefold())


def note(name: str) -> str:
    """The text in brackets in a name, such as the ``h`` of ``Time (h)``."""
    match = _BRACKET.search(name)
    return match[1].strip() if match else ""


def _stem(name: str) -> list[str]:
    """The words that matter: no brackets, no fillers, no number that marks a duplicate."""
    every = words(_BRACKET.sub(" ", re.sub(r"\.\d+$", "", name)))
    return [word for word in every if word not in _FILLERS] or every


@lru_cache(maxsize=1024)
def role(name: str) -> str | None:
    """The role that `name` stands for. ``"timelike"`` is a longer name or a unit of time."""
    stem = _stem(name)
    key, bare = " ".join(stem), " ".join(word for word in stem if word not in _UNITS)
    if key in _ROLES:
        return None if _ROLES[key] == "count" and "hz" in words(name) else _ROLES[key]
    found = _ROLES.get(bare)
    if found in ("time", "entry", "cutoff", "lower", "upper", "start", "end", "suspensions"):
        return found
    timely = {word for word in stem if word in _UNITS or word in _TIME_WORDS.split()}
    if timely - set(_NOT_TIMES.split()) and not set(stem) - timely - set(_TIME_MODIFIERS.split()):
        return "timelike"
    return found if found == "failures" else None


def unit_named(text: str) -> str | None:
    """The usual spelling of the unit that `text` is, with or without brackets."""
    return _UNITS.get(" ".join(words(text)))


def unit_of(name: str) -> str | None:
    """The unit in the name of a column of times: ``hours``, ``Time (1000 h)``, ``life_km``."""
    if inside := note(name):
        return unit_named(inside) or inside
    every = words(name)
    found = [word for word in every if word in _UNITS and (len(word) > 1 or word == every[-1])]
    if not found or (len(every) == 1 and len(every[0]) == 1):
        return None
    factor = [word for word in every if re.fullmatch(r"thousands?|millions?|10+", word)]
    return " ".join([*factor, _UNITS[found[-1]]])


def says_date(*names: str) -> bool:
    """Whether any of the names calls its column a date."""
    return any({"date", "تاریخ"} & set(words(name)) for name in names)
