"""Read a status column: which rows are failures."""

import re
from collections.abc import Iterable
from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lifebayes.censoring._validation import refuse
from lifebayes.censoring.reader import _cells, _names
from lifebayes.censoring.reader._hints import listing, quoted, setting
from lifebayes.censoring.reader._table import Table
from lifebayes.errors import LifebayesError, warn


class Status(IntEnum):
    """What a row's status says. `LEFT` and `INTERVAL` are failures at an unknown time."""

    RUNNING = 0
    FAILED = 1
    LEFT = 2
    INTERVAL = 3


_MEANINGS = _names.vocabulary(
    FAILED="""f, fail, fails, failed, failure, event, dead, died, death, deceased, broken, broke,
        fractured, exact, observed, uncensored, not censored, complete, خراب, خرابی, خراب شده, شکست,
        فوت""",
    RUNNING="""s, c, cens, censor, censored, right, right censored, rightcensored, rcensored, susp,
        suspend, suspended, suspension, running, still running, alive, survived, survivor,
        surviving, ok, pass, passed, working, operating, in service, intact, runout, run out,
        unfailed, not failed, no failure, no event, removed, withdrawn, سالم, سانسور, سانسور شده,
        سانسورشده, زنده""",
    LEFT="left, left censored, leftcensored, lcensored",
    INTERVAL="interval, interval censored, intervalcensored",
)
# Answers to the question in the column's name.
_ANSWERS = _names.vocabulary(yes="1, true, t, yes, y, بله", no="0, false, no, n, خیر")
_BLANK = "blank"
_MOST_CODES = 1000


def key(cell: str) -> str:
    """One spelling for each status: ``Failed.`` is ``failed`` and ``1.0`` is ``1``."""
    if _cells.is_missing(cell):
        return _BLANK
    if number := _cells.number(cell):
        return f"{number.value:.15g}"
    return " ".join(_names.words(cell)) or cell


def means_running(cell: str) -> bool:
    """Whether `cell` is a whole word for a unit that had not failed."""
    return len(cell) > 1 and key(cell) != "right" and _MEANINGS.get(key(cell)) == "RUNNING"


def is_answer(cell: str) -> bool:
    """Whether `cell` is a yes or a no."""
    return key(cell) in _ANSWERS


def may_be_status(table: Table, name: str) -> bool:
    """Whether a column begins with codes or words that a status could have."""
    keys = set(map(key, set(table.sample(name))))
    return bool(keys & _MEANINGS.keys()) or keys <= {*_ANSWERS, "2"}


def is_in_words(table: Table, name: str) -> bool:
    """Whether a column, whatever its name, holds only words for failed and for censored."""
    if table.kind(name) != "text":
        return False
    keys = set(map(key, set(table.sample(name))))
    telling = keys == {"f", "s"} or any(len(k) > 1 for k in keys - {"left", "right"})
    return telling and keys <= _MEANINGS.keys()


def read(table: Table, name: str, role: str, failure_value: object) -> NDArray[np.int8]:
    """The `Status` of each row."""
    cells, codes = table.distinct(name)
    if (codes < 0).any():
        cells, codes = [*cells, ""], np.where(codes < 0, len(cells), codes)
    if len(cells) > _MOST_CODES:
        raise LifebayesError(
            f"Column {quoted(name)} has {len(cells):,} different values, so it is not a status. "
            f"Name the right one ({setting(event='COLUMN')}), or use {setting(covariates=name)}."
        )
    keys = [key(cell) for cell in cells]
    shown = {k: cell if k != _BLANK else _BLANK for k, cell in zip(keys, cells, strict=True)}
    if failure_value is None:
        meanings = _by_convention(name, role, shown)
    else:
        meanings = _by_choice(name, shown, failure_value)
    statuses = np.array([meanings.get(k, -1) for k in keys], dtype=np.int8)[codes]
    failing = [shown[k] for k in shown if meanings.get(k) == Status.FAILED]

    def cause(row: int) -> str:
        if keys[codes[row]] == _BLANK:
            return f"{name} is missing, so it is not known whether the unit failed"
        choice = setting(failure_value=",".join(failing) or "VALUE")
        return (
            f"{name} is {quoted(cells[codes[row]])}, which is not a known status. Correct it, or "
            f"list the values that mean failure ({choice}), and the rest count as censored"
        )

    refuse(statuses < 0, cause)
    return statuses


def _by_convention(name: str, role: str, shown: dict[str, str]) -> dict[str, Status]:
    """The meaning of each key that has one. Raises if the coding as a whole is open."""
    keys = shown.keys() - {_BLANK}
    yes = Status.RUNNING if role == "censored" else Status.FAILED
    answers = {"yes": yes, "no": Status(1 - yes)}
    meanings = {k: Status[_MEANINGS[k]] for k in keys & _MEANINGS.keys()}
    if "t" in keys and "f" in keys:
        meanings["f"] = answers["no"]
    if "left" in keys and "right" not in keys and "interval" not in keys and role == "event":
        del meanings["left"]  # it may mean that the unit left the study
    legend = _legend(name)
    if role != "censoring" and not re.search(r"\d", _names.note(name)):
        meanings |= {k: answers[_ANSWERS[k]] for k in keys & _ANSWERS.keys()}
    elif _names.note(name) in ("0/1", "1/0") and role != "censoring":
        legend = {"1": answers["yes"], "0": answers["no"]}
    meanings |= legend
    unknown = keys - meanings.keys()
    coded = any(_cells.number(k) or k in _ANSWERS for k in unknown)
    only_marks = _BLANK in shown and len(keys) == 1
    if (unknown and (coded or unknown == keys) and keys - unknown != {"0", "1"}) or only_marks:
        raise _which_is_failure(name, shown, meanings)
    return meanings


def _legend(name: str) -> dict[str, Status]:
    """The coding that a name spells out, as in ``status (0 = failed, 1 = running)``."""
    pairs = re.findall(r"\b(\d)\s*[=:]\s*([^\d,;/)\]]+)", name)
    legend = {c: Status[_MEANINGS[key(word)]] for c, word in pairs if key(word) in _MEANINGS}
    if len(pairs) == len(legend) == 1 and (code := pairs[0][0]) in "01" and legend[code] <= 1:
        legend[str(1 - int(code))] = Status(1 - legend[code])
    return legend


def _which_is_failure(
    name: str, shown: dict[str, str], meanings: dict[str, Status]
) -> LifebayesError:
    values = [_plain(shown[k]) for k in sorted(shown)]
    if len(values) == 2:
        if _BLANK in shown and Status.RUNNING in meanings.values():
            values.sort(key=lambda value: value != _BLANK)
        choice = ", or ".join(setting(failure_value=value) for value in values)
    else:
        choice = setting(failure_value=values[-1])
    counts = len(values) > 2 and all(isinstance(value, int) for value in values)
    return LifebayesError(
        f"Column {quoted(name)} is coded {listing(values)}. Which value means failure? "
        f"Say so with {choice}."
        + (f" If it counts failures, use {setting(count=name)}." if counts else "")
        + (f" If it is no status, use {setting(covariates=name)}." if len(values) != 2 else "")
    )


def _plain(cell: str) -> str | int:
    return int(key(cell)) if re.fullmatch(r"-?\d+", key(cell)) else cell


def _by_choice(name: str, shown: dict[str, str], failure_value: object) -> dict[str, Status]:
    values: list[Any]
    if isinstance(failure_value, str):
        values = [failure_value] if key(failure_value) in shown else failure_value.split(",")
    else:
        values = list(failure_value) if isinstance(failure_value, Iterable) else [failure_value]
    chosen = {key(_cells.as_text(value)) for value in values}
    for pair in ({"1", "true"}, {"0", "false"}):
        if chosen & pair:
            chosen |= pair
    others = shown.keys() - chosen
    if not chosen & shown.keys():
        absent = f"Column {quoted(name)} holds {listing(shown.values())} but no {listing(values)}"
        if len(others) > 1:
            raise LifebayesError(f"{absent} (--failure-value / failure_value=).")
        warn(f"{absent}, so no unit counts as failed.")
    meanings = {k: Status.FAILED if k in chosen else Status.RUNNING for k in shown}
    meanings |= {k: Status[_MEANINGS[k]] for k in others & {"left censored", "interval censored"}}
    if _BLANK in others and (len(others) > 1 or not chosen & shown.keys()):
        del meanings[_BLANK]  # beside a code for censored, a blank is a gap
    doubtful = {k for k in others - {_BLANK} if _MEANINGS.get(k, "FAILED") == "FAILED"}
    if doubtful and len(others) > 1:
        warn(
            f"In column {quoted(name)}, all of {listing(shown[k] for k in sorted(others))} were "
            "read as censored. List any that mean failure in --failure-value / failure_value=."
        )
    return meanings
