"""The answer of a sensitivity analysis in plain words."""

import numpy as np
import pandas as pd

from lifebayes.errors import listed, plural
from lifebayes.inference.checks.sensitivity.alternatives import BASELINE
from lifebayes.inference.results.display import number

# Shifts, in posterior standard deviations, from which a prior matters somewhat and strongly.
_SOME, _STRONG = 0.2, 0.5
# The same for the factor by which an interval widens or narrows.
_WIDER, _MUCH_WIDER = 1.5, 3.0
_MANY_FOLD = 100


def _failures(tried: pd.DataFrame) -> str:
    failed = [repr(label) for label in tried.index[tried["how"] == "failed"]]
    return f" There is no result with {listed(failed, 2)}." if failed else ""


def on_movement(table: pd.DataFrame, tried: pd.DataFrame) -> str:
    """How far the figures move."""
    others = table.drop(index=BASELINE, level="prior")
    shifts = others["shift"].abs().dropna()
    if shifts.empty:
        return f"No other prior gave figures to compare.{_failures(tried)}"
    figure, prior = shifts.idxmax()
    size, (before, after) = shifts.max(), (table.loc[figure].loc[k] for k in (BASELINE, prior))
    centre = "median" if np.isfinite(before["median"]) else "estimate"
    far = f" ({size:.2f} posterior sd)" if np.isfinite(size) else ""
    move = (
        f"The largest move is in {figure}, whose {centre} goes from {number(before[centre])} to "
        f"{number(after[centre])}{far} with {prior!r}."
    )
    # An interval that spans orders of magnitude has its width in those.
    fitted = table.xs(BASELINE, level="prior")
    spans = (fitted["lower"] > 0) & (fitted["upper"] > _MANY_FOLD * fitted["lower"])
    in_logs = spans.reindex(table.index, level="figure") & (table["lower"] > 0)
    fold = (table["upper"] / table["lower"]).where(in_logs)
    width = np.log(fold).where(in_logs, table["upper"] - table["lower"])
    ratio = width.div(width.xs(BASELINE, level="prior"), level="figure")
    change = np.log(ratio[(ratio > 0) & np.isfinite(ratio)]).abs()
    if reshaped := bool((change > np.log(_WIDER)).any()):
        figure, prior = change.idxmax()
        factor = float(f"{ratio[figure, prior]:.2g}")
        scale = " on the log scale" * bool(spans[figure])
        move += f" The interval of {figure} is {factor:g} times as wide{scale} with {prior!r}."
    if size >= _STRONG or (change > np.log(_MUCH_WIDER)).any():
        start, advice = "The prior matters.", " Report the range, or defend one prior."
    elif size >= _SOME or reshaped:
        start, advice = "The prior matters somewhat.", " State it with the result."
    else:
        start, advice = "The priors tried make little difference.", ""
    return f"{start} {move}{advice}{_failures(tried)}"


def on_requirement(text: str, tried: pd.DataFrame, prob: float, size: float) -> tuple[bool, str]:
    """Whether the requirement has probability `prob` under every prior, from `size` draws."""
    chances = tried["probability"].dropna()
    own, least, weakest = chances[BASELINE], chances.min(), chances.idxmin()
    short = chances.index[chances < prob]
    survives = short.empty and len(chances) == len(tried)
    if survives:
        verdict = (
            f"The conclusion {text} survives: its probability is at least {least:.3f} under all "
            f"{len(chances)} priors, and {prob:g} was asked for."
        )
    elif short.empty:
        verdict = (
            f"The conclusion {text} could not be tested under every prior. Its probability is at "
            f"least {least:.3f} under the {plural(len(chances), 'prior')} that gave a result."
        )
    elif own >= prob:
        verdict = (
            f"The conclusion {text} does not survive: its probability is {own:.3f} as fitted, but "
            f"below {prob:g} under {len(short)} of {len(chances)} priors, and lowest "
            f"({least:.3f}) with {weakest!r}."
        )
    else:
        verdict = (
            f"The conclusion {text} is not established even as fitted: its probability is "
            f"{own:.3f}, below {prob:g}. It runs from {least:.3f} to {chances.max():.3f} over the "
            f"{len(chances)} priors."
        )
    draws = (
        np.nanmin([size, tried.at[weakest, "ess"]])
        if tried.at[weakest, "how"] == "reweighted"
        else size
    )
    if abs(least - prob) < 2 * np.sqrt(prob * (1 - prob) / max(draws, 1)):
        verdict += " That is within Monte Carlo error of the limit; more draws would settle it."
    return survives, verdict + _failures(tried)
