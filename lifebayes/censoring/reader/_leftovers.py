"""Speak up about columns that got no role but look as if they should have one."""

import re
from collections.abc import Iterable, Mapping

from lifebayes.censoring.reader import _names, _roles, _status
from lifebayes.censoring.reader._cells import as_text
from lifebayes.censoring.reader._hints import listing, quoted, setting
from lifebayes.censoring.reader._table import Table
from lifebayes.errors import LifebayesError, warn

_STATUS_NAME = re.compile(r"cens|status|fail|event|susp|dead|death|surviv|broke|run ?out|indicator")
_COUNT_NAME = re.compile(r"\b(n|no|num|number|count|qty|freq\w*|weights?|units|risk|failures)\b")
_REMOVED_NAME = re.compile(r"^r( i)?$|remov|withdr|\blost\b")
_AT_RISK_NAME = re.compile(r"at.?risk|tested|on.?test|remaining")
_MODE_NAME = re.compile(r"mode|cause|mechanism|reason")
_GROUP_NAME = re.compile(
    r"\b(group|batch|lot|sex|gender|treatment|trt|arm|site|type|level|line|supplier|design|dose|"
    r"stress|load|temp\w*|volt\w*|[xz] ?\d)\b"
)
_FEW = 12


def check(table: Table, roles: Mapping[str, str], names: Iterable[str], marked: bool) -> None:
    """Ask or warn about each of `names`. `marked` says that the times carry censoring marks."""
    has_status = marked or bool({*_roles.STATUS, "failures", "lower", "removed"} & set(roles))
    for name in names:
        if not has_status and "count" in roles and _AT_RISK_NAME.search(name.casefold()):
            raise LifebayesError(
                f"Column {quoted(name)} suggests that some units did not fail. Give their number "
                f"at each time in a column 'removed' ({setting(removed='COLUMN')}). "
                f"If every unit failed, use {setting(covariates=name)}."
            )
        if not has_status:
            _ask_if_status(table, name)
        if guess := _likely_role(table, name, roles, has_status):
            what, role = guess
            warn(
                f"Column {quoted(name)} may be {what}, but was kept as a covariate"
                f"{'' if has_status else ', so every row counts as a failure'}. Say which it is: "
                f"{setting(**{role: name})}, or {setting(covariates=name)}."
            )


def _ask_if_status(table: Table, name: str) -> None:
    """The signs are too strong here to go on as if the sample were complete."""
    kind, words = table.kind(name), " ".join(_names.words(name))
    if kind not in ("text", "flag", "number") or len(set(table.sample(name))) > _FEW:
        return
    cells = table.distinct(name)[0][:1000]
    otherwise = f"If every unit failed, use {setting(covariates=name)}."
    if running := [cell for cell in cells if _status.means_running(cell)]:
        failing = ",".join(sorted(set(cells) - set(running))[:_FEW]) or "VALUE"
        raise LifebayesError(
            f"Column {quoted(name)} holds {listing(running)}, so it may be the status. If it is, "
            f"use {setting(event=name, failure_value=failing)}. {otherwise}"
        )
    if {cell.lower() for cell in cells} == {"f", "c"}:
        raise LifebayesError(
            f"Column {quoted(name)} may be the status. If F is failed and C is censored, use "
            f"{setting(event=name)}. {otherwise}"
        )
    if _STATUS_NAME.search(words) and all(map(_status.is_answer, cells)):
        raise LifebayesError(
            f"Column {quoted(name)} may be the status. If 1 or yes is a failure, use "
            f"{setting(event=name)}; if it is censoring, {setting(censored=name)}. {otherwise}"
        )


def _likely_role(
    table: Table, name: str, roles: Mapping[str, str], has_status: bool
) -> tuple[str, str] | None:
    """What the column may be, in words and as an option."""
    words, role, kind = " ".join(_names.words(name)), _names.role(name), table.kind(name)
    if kind == "missing" or role in roles or _roles.is_running(table, name):
        return None
    if kind == "number" and "entry" not in roles and re.search("trunc|entry|entered", words):
        return "the age at entry", "entry"
    if kind == "number" and "entry" not in roles and role == "start" and "time" in roles:
        return "the age at entry", "entry"
    whole = table.whole_numbers(name)
    if whole is not None and "removed" not in roles and _REMOVED_NAME.search(words):
        return "the number of units withdrawn", "removed"
    if whole is not None and "count" not in roles and not _roles.is_identifier(name):
        intervals = "lower" in roles and not _GROUP_NAME.search(words) and _tiles(table, roles)
        if _COUNT_NAME.search(words) or intervals:
            return "a count of units", "count"
    if has_status or kind in ("date", "span") or _GROUP_NAME.search(words):
        return None
    cells = set(table.sample(name))
    gaps = bool(table.frame[name].isna().any())
    if _MODE_NAME.search(words):
        none = gaps or (whole is not None and whole.min() == 0) or "none" in map(str.lower, cells)
        return ("the status", "event") if none else None
    if _STATUS_NAME.search(words) or role == "upper" or all(map(_status.is_answer, cells)):
        return "the status", "event"
    if whole is not None and whole.min() <= 1 and not _roles.is_identifier(name):
        return ("the status", "event") if whole.max() <= 2 else ("a count of units", "count")
    alone = len(table.names) - len(roles) == 1
    marks = gaps and len(cells) == 1 and len(next(iter(cells))) <= 2
    if marks or (alone and kind == "text" and len(cells) == 2 and not _roles.is_identifier(name)):
        return "the status", "event"
    return None


def _tiles(table: Table, roles: Mapping[str, str]) -> bool:
    """Whether each interval begins where the last ended, as in a table of inspections."""
    lower, upper = (table.frame[roles[role]].to_numpy() for role in ("lower", "upper"))
    return lower.size > 2 and list(map(as_text, lower[1:4])) == list(map(as_text, upper[:-1][:3]))
