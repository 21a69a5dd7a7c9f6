"""Decide which column plays which role. Where two readings are open, ask."""

import re
from collections import defaultdict
from collections.abc import Collection, Mapping

import numpy as np

from lifebayes.censoring.reader import _names, _status
from lifebayes.censoring.reader._hints import listing, quoted, setting
from lifebayes.censoring.reader._table import Table
from lifebayes.errors import LifebayesError, warn

# The ways to give the times, each by the roles that it needs.
_LAYOUTS: tuple[tuple[str, ...], ...] = (
    ("time",),
    ("lower", "upper"),
    ("start", "end"),
    ("failures", "suspensions"),
)
STATUS = ("event", "censored", "censoring")
_COUNTABLE = {"failed", "fail", "events", "dead", "died"}
_IDENTIFIER = {"id", "serial", "sn", "index", "no", "nr", "row", "obs", "ردیف", "شماره"}
_THING = {"unit", "item", "specimen", "sample", "subject", "patient", "part", "number", "i"}


def assign(
    table: Table, given: Mapping[str, object], covariates: Collection[str]
) -> dict[str, str]:
    """The column for each role: those `given`, then those that the names and values show."""
    roles = {role: table.find(name, role) for role, name in given.items()}
    _check_given(roles, covariates)
    guess = _Guess(table, roles, covariates)
    guess.times()
    guess.tallies()
    guess.status()
    for role in ("count", "removed", "entry", "cutoff"):
        guess.pick(role, guess.named(role))
    if "removed" in roles and "removed" not in given:
        _check_removed_is_a_count(table, roles)
    return roles


def is_identifier(name: str) -> bool:
    """Whether `name` is that of a serial number or the like."""
    words = set(_names.words(name))
    return bool(words & _IDENTIFIER) or words <= _THING


def is_running(table: Table, name: str) -> bool:
    """Whether a column numbers the rows."""
    values = table.whole_numbers(name)
    if values is None or values.size < 3:
        return False
    return bool(values[0] <= 1 and (np.diff(values) == 1).all())


def _check_given(roles: Mapping[str, str], covariates: Collection[str]) -> None:
    seen = dict.fromkeys(covariates, "covariates")
    for role, name in roles.items():
        if seen.setdefault(name, role) != role:
            raise LifebayesError(f"Column {name!r} cannot be both {seen[name]} and {role}.")
    for groups in (_LAYOUTS, (("event",), ("censored",))):
        used = [next(r for r in group if r in roles) for group in groups if set(group) & set(roles)]
        if len(used) > 1:
            raise LifebayesError(f"Give either {used[0]} or {used[1]}, not both.")


def _check_removed_is_a_count(table: Table, roles: Mapping[str, str]) -> None:
    """A column such as 'withdrawn' may flag the row's own unit, and not count other units."""
    name = roles["removed"]
    whole = table.whole_numbers(name)
    alone = not {*STATUS, "count"} & set(roles) and _names.words(name) != ["removed"]
    if table.kind(name) in ("text", "flag", "date") or (
        alone and whole is not None and whole.max() == 1
    ):
        raise LifebayesError(
            f"What does column {quoted(name)} say? That the row's unit was censored: "
            f"{setting(censored=name)}. How many others were withdrawn: {setting(removed=name)}. "
            f"Neither: {setting(covariates=name)}."
        )


class _Guess:
    """Fills `roles` from the columns that are still free."""

    def __init__(self, table: Table, roles: dict[str, str], covariates: Collection[str]) -> None:
        self.table, self.roles = table, roles
        self.columns = [name for name in table.names if name not in covariates]
        self.by_role: dict[str | None, list[str]] = defaultdict(list)
        for name in self.columns:
            self.by_role[self._role(name)].append(name)

    def _role(self, name: str) -> str | None:
        role = _names.role(name)
        if role in ("time", "timelike") and self.table.kind(name) == "date":
            return "end" if {"failure", "event", "end"} & set(_names.words(name)) else None
        if role == "entry" and self.table.kind(name) == "date":
            starts = "start" in self.roles or "start" in map(_names.role, self.columns)
            return role if starts else "start"
        if role == "count" and _names.words(name) == ["n"]:  # also a row number, or cycles
            whole = self.table.whole_numbers(name) is not None
            return role if whole and not is_running(self.table, name) else None
        return role

    def free(self) -> list[str]:
        return [name for name in self.columns if name not in self.roles.values()]

    def named(self, *roles: str) -> list[str]:
        return [n for role in roles for n in self.by_role[role] if n not in self.roles.values()]

    def pick(self, role: str, names: list[str]) -> None:
        """Give `role` to the one column in `names`, unless it has a column already."""
        if role in self.roles or not names:
            return
        if len(names) > 1:
            raise LifebayesError(
                f"Which column is the {role}: {listing(names)}? "
                f"Name it ({setting(**{role: names[0]})})."
            )
        self.roles[role] = names[0]

    def times(self) -> None:
        """Settle the layout and the columns that hold its times."""
        timed = self.named("time") or self.named("timelike")
        of_failures = [n for n in timed if {"failure", "failures", "fail"} & set(_names.words(n))]
        layout = next((group for group in _LAYOUTS if set(group) & set(self.roles)), None)
        layout = layout or self._layout(timed, of_failures)
        candidates = {
            "time": timed,
            "failures": self.named("failures") or of_failures or self.named("event"),
            "suspensions": self.named("suspensions") or self.named("censored"),
        }
        for role in layout:
            self.pick(role, candidates[role] if role in candidates else self.named(role))
        if layout == ("time",) and "time" not in self.roles:
            self._unnamed_time()
        if missing := [role for role in layout if role not in self.roles]:
            raise LifebayesError(
                f"{' and '.join(layout)} go together. Name the {missing[0]} column too "
                f"({setting(**{missing[0]: 'COLUMN'})}); there are {listing(self.table.names, 20)}."
            )

    def _layout(self, timed: list[str], of_failures: list[str]) -> tuple[str, ...]:
        lower, upper, start, end = (self.named(r) for r in ("lower", "upper", "start", "end"))
        if lower and upper:
            if timed:
                raise LifebayesError(
                    f"The table has both times and bounds. Choose: {setting(time=timed[0])}, "
                    f"or {setting(lower=lower[0], upper=upper[0])}."
                )
            return "lower", "upper"
        if start and end and not timed:
            if self.table.kind(start[0]) == "date" or _names.says_date(start[0], end[0]):
                return "start", "end"
            raise LifebayesError(
                f"What are the numbers in {start[0]!r} and {end[0]!r}? If a failure lies between "
                f"them: {setting(lower=start[0], upper=end[0])}. If they are ages at entry and "
                f"exit: {setting(entry=start[0], time=end[0])}. If the life is their difference, "
                f"as with dates: {setting(start=start[0], end=end[0])}."
            )
        if timed == of_failures and self._is_split(of_failures):
            return "failures", "suspensions"
        return ("time",)

    def _is_split(self, of_failures: list[str]) -> bool:
        """Whether one column holds failure times and another suspension times."""
        failures = of_failures or self.named("failures") or self.named("event")
        suspensions = self.named("suspensions") or self.named("censored")
        if not failures or not suspensions or set(self.roles) & set(STATUS):
            return False
        if set(self.named("event")) - set(failures):
            return False
        pair = [failures[0], suspensions[0]]
        if {self.table.kind(name) for name in pair} - {"number", "span", "missing"}:
            return False
        if "censoring" in _names.words(pair[1]) and self.table.frame[pair].notna().all(axis=None):
            raise LifebayesError(
                f"Every row has both {pair[0]!r} and {pair[1]!r}. If they are separate lists, use "
                f"{setting(failures=pair[0], suspensions=pair[1])}. If they belong to one unit, "
                "give the earlier one as 'time', with an 'event' column."
            )
        tallies = [self.table.whole_numbers(name) for name in pair]
        if tallies[1] is None:
            return True
        if of_failures or tallies[0] is None:
            return bool(tallies[1].min() > 0 and tallies[1].max() > 1)
        beside_times = set(self._numeric()) - set(pair) - set(self.named("count"))
        return not beside_times and bool(min(tallies[0].min(), tallies[1].min()) > 0)

    def _numeric(self) -> list[str]:
        names = [name for name in self.free() if self.table.kind(name) in ("number", "span")]
        return [name for name in names if not is_identifier(name)]

    def _unnamed_time(self) -> None:
        """No name says time, so take the only column that could be it."""
        table = self.table
        names = [n for n in self._numeric() if n == "N" or _names.role(n) in (None, "failures")]
        if not all(map(_is_unnamed, table.names)):
            names = [n for n in names if not (_is_unnamed(n) and is_running(table, n))]
        names = [name for name in names if _names.role(name) != "failures"] or names
        if len(table.names) == 1 and table.kind(table.names[0]) != "date":
            names = self.free()
        if len(names) != 1:
            example = next(filter(_names.unit_of, names), (names or table.names)[0])
            if all(map(_is_unnamed, table.names)) and len(names) > 1 and table.is_file:
                raise LifebayesError(
                    f"The file has {len(table.names)} columns and no names for them. Add a header "
                    f"such as 'time,event', or give them by number ({setting(time=1, event=2)})."
                )
            dates = any(table.kind(name) == "date" for name in table.names)
            raise LifebayesError(
                f"Which column holds the times? There are {listing(table.names, 20)}. "
                f"Name it ({setting(time=example)})"
                + (f", or two dates ({setting(start='COLUMN', end='COLUMN')})." if dates else ".")
            )
        name = self.roles["time"] = names[0]
        evident = (
            _is_unnamed(name) or name in ("x", "X") or _names.role(name) or _names.unit_of(name)
        )
        if len(table.names) > 1 and not evident:
            warn(
                f"No column is named as a time, so {quoted(name)} was taken for it. "
                f"To confirm that, use {setting(time=name)}."
            )

    def tallies(self) -> None:
        """Grouped tables, which count the failures and the withdrawals at each time."""
        if "lower" in self.roles and self._tally("x") and self._tally("r"):
            # The notation of progressive interval censoring: X failed, then R were removed.
            self.pick("count", self._tally("x"))
            self.pick("removed", self._tally("r"))
        if {*STATUS, "failures"} & set(self.roles):
            return
        named = self.named(*STATUS, "failures", "removed", "suspensions")
        whole = {n: v for n in named if (v := self.table.whole_numbers(n)) is not None}
        countable = [n for n in self.named("event") if _names.words(n)[0] in _COUNTABLE]
        failed = [n for n in self.named("failures") + countable if n in whole]
        left = [n for n in self.named("removed", "suspensions", "censored") if n in whole]
        if self._are_opposites(whole) or set(self.named("event", "censoring")) - set(failed):
            return
        if not failed:  # 'censored' alone is a flag, unless it exceeds 1 beside a count
            counted = "count" in self.roles
            flags = self.named("censored")
            self.pick(
                "removed", [n for n in left if n not in flags or (counted and whole[n].max() > 1)]
            )
        elif self._is_flag(failed[0], whole, left):
            self.by_role["event"] = failed
        elif "count" not in self.roles:
            self.pick("count", failed + self.named("count"))
            self.pick("removed", left)

    def _is_flag(self, name: str, whole: Mapping[str, np.ndarray], left: list[str]) -> bool:
        """Whether a column such as 'failed' or 'failures' is a status, and not a count."""
        largest, intervals = whole[name].max(), "lower" in self.roles
        withdrawals = bool(left) or "removed" in self.roles
        if name in self.by_role["failures"]:
            return largest <= 1 and not intervals and not withdrawals
        if withdrawals:  # 0 and 1 beside 'censored' that is not their opposite: ask
            rival = [n for n in left if n in self.by_role["censored"] and whole[n].max() <= 1]
            return largest <= 1 and not intervals and bool(rival or self.named("count"))
        return largest <= 2 or not intervals

    def _tally(self, letter: str) -> list[str]:
        names = [name for name in self.free() if _names.words(name) in ([letter], [letter, "i"])]
        return [name for name in names if self.table.whole_numbers(name) is not None]

    def _are_opposites(self, whole: Mapping[str, np.ndarray]) -> bool:
        """A failure flag and a censoring flag that say the same: the first is enough."""
        flags = [self.named("event", "failures"), self.named("censored")]
        if [len(names) for names in flags] != [1, 1]:
            return False
        failed, censored = (whole.get(names[0], np.empty(0)) for names in flags)
        if (
            not failed.size == censored.size == len(self.table.frame)
            or (failed + censored != 1).any()
        ):
            return False
        self.roles.update(event=flags[0][0], redundant=flags[1][0])
        return True

    def status(self) -> None:
        if set(self.roles) & set(STATUS) or "failures" in self.roles:
            return
        names = self.named(*STATUS)
        if len(names) > 1:  # 'state' or 'delta' beside 'status' is a covariate
            names = [n for n in names if _status.may_be_status(self.table, n)] or names
        names = names or [name for name in self.free() if _status.is_in_words(self.table, name)]
        if len(names) > 1:
            role = "censored" if names[0] in self.by_role["censored"] else "event"
            raise LifebayesError(
                f"Which column says whether a unit failed: {listing(names)}? "
                f"Name it ({setting(**{role: names[0]})})."
            )
        if names:
            self.roles[next((r for r in STATUS if names[0] in self.by_role[r]), "event")] = names[0]


def _is_unnamed(name: str) -> bool:
    return re.fullmatch(r"column \d+|Unnamed: \d+|\d", name) is not None
