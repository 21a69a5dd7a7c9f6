"""Which improvement of which components does a system the most good."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from lifebayes._scalars import positive
from lifebayes.errors import LifebayesError
from lifebayes.reliability._answers import Answer
from lifebayes.reliability._inputs import CHEAP, VERY_COSTLY, Inputs
from lifebayes.reliability.systems import IMPROVEMENTS, NO_MEAN, System


def compare_improvements(
    system: System,
    components: Sequence[Any] | None = None,
    *,
    time: float | None = None,
    factor: float = 0.5,
    prob: float = 0.95,
    kind: str | None = None,
    draws: int | None = None,
) -> Answer:
    """Rank the three ways to improve a system, on each of several sets of components.

    ``"reduce"`` turns a component's S into S**factor, ``"duplicate"`` into S·(2 − S), and
    ``"standby"`` into the survival of the sum of two lives. A cold spare is never worse than an
    active duplicate.

    Parameters
    ----------
    system : System
    components : list, optional
        The sets to try; each is a name, a position from 1, or a list of them. By default, each
        component on its own.
    time : float, optional
        Rank by the reliability at this time, and not by the mean life.
    factor : float
        What ``"reduce"`` multiplies the hazard by.
    prob, kind, draws : optional
        For fits: the interval, and the number of draws used.

    Returns
    -------
    DataFrame
        The best first, and the unchanged system last. ``gain`` is the rise over that. With fits,
        ``p_best`` is the posterior probability of being the best. `System.improved` builds any
        of them.

    Examples
    --------
    >>> import lifebayes as lb
    >>> one, two, three = (lb.Kumaraswamy(a=2, b=b) for b in (0.2, 0.3, 0.4))
    >>> radar = lb.reliability.series(one, lb.reliability.parallel(two, three))
    >>> lb.reliability.compare_improvements(radar, [1], time=0.8)["estimate"].round(4).tolist()
    [0.9083, 0.8803, 0.8229, 0.743]
    """
    if not isinstance(system, System):
        raise LifebayesError(
            "compare_improvements needs a system. For one component, use series(component)."
        )
    names = system.components
    sets = components if isinstance(components, list | tuple) else [components]
    chosen = [sorted(system._positions(s)) for s in (names if components is None else sets)]
    options = {
        (method, ", ".join(str(names[i]) for i in places)): system.improved(
            [names[i] for i in places], method, factor=factor
        )
        for places in chosen
        for method in reversed(IMPROVEMENTS)
    }
    options["none", ""] = system

    cells = len(options) * len(names)
    if time is None:
        inputs = Inputs(list(options.values()), VERY_COSTLY // 2, draws, prob, kind)
        values = inputs.evaluate(lambda *lives: [life.mean() for life in lives], cells)
        title, diverges = "Mean life", NO_MEAN
    else:
        age = positive("time", time)
        inputs = Inputs(list(options.values()), CHEAP, draws, prob, kind)
        values = inputs.evaluate(lambda *lives: [life.survival(age) for life in lives], cells)
        title, diverges = f"Reliability at {age:g}", None

    index = pd.MultiIndex.from_tuples(list(options), names=["method", "components"])
    table = inputs.answer(values, index, title, diverges=diverges, bounded=time is not None)
    centre = table["estimate"]
    if inputs.is_uncertain and not np.isfinite(centre).all():
        centre = table["median"]
    extra = {"gain": centre - centre.iloc[-1]}
    if inputs.is_uncertain:
        best = values >= values.max(axis=0) * (1 - 1e-12)
        extra["p_best"] = inputs.mean(best / best.sum(axis=0))
    for name, figures in extra.items():
        table.insert(table.shape[1] - inputs.is_uncertain, name, figures)
    order = [*np.argsort(-centre.to_numpy()[:-1], kind="stable"), -1]
    return Answer.of(table.iloc[order], f"{title} after each improvement", inputs.notes)
