"""From the grid as a user writes it to checked cells."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product
from numbers import Integral
from typing import Any

import numpy as np

from lifebayes.censoring.schemes import (
    Complete,
    JointTypeII,
    Scheme,
    parse_scheme,
    scheme_from_record,
)
from lifebayes.errors import LifebayesError, unknown, warn
from lifebayes.inference.results.quantities import Quantity
from lifebayes.inference.study.cell import Cell, Job
from lifebayes.inference.study.estimators import Estimator
from lifebayes.inference.study.identity import identity
from lifebayes.models.contract.samples import FamilyModel
from lifebayes.models.families import get_family
from lifebayes.models.family import Family
from lifebayes.models.two_samples.model import family_pair, shared_names


def build_cells(
    truths: Any,
    schemes: Any,
    estimators: Any,
    priors: Any,
    figures: Any,
    family: Any,
    shared: Any,
    replicates: int,
) -> list[Cell]:
    """Every truth under every scheme, with all that can be checked before the run checked."""
    if isinstance(estimators, tuple):
        estimators = list(estimators)
    elif isinstance(estimators, Mapping) and "method" in estimators:
        estimators = [estimators]
    chosen = _axis("estimators", estimators, Estimator.of, lambda estimator: estimator.label)
    if isinstance(priors, Mapping) and not all(isinstance(p, Mapping) for p in priors.values()):
        priors = [priors]
    prior_sets = _axis("priors", priors or [{}], _as_priors, _prior_label)
    wanted = list(figures) if isinstance(figures, list | tuple) else [figures] if figures else []

    cells = []
    for (truth, dists), (scheme, plans) in product(
        _axis("truths", truths, _as_truth, lambda d: " and ".join(map(repr, d))).items(),
        _axis("schemes", schemes, _as_schemes, lambda s: " and ".join(map(repr, s))).items(),
    ):
        cell = _cell((truth, scheme), dists, plans, family, shared)
        test = cell.simulate(1, np.random.default_rng(0))[0]
        models = {}
        for label, given in prior_sets.items():
            resolved = cell.resolved(given)
            model = cell.model(test, resolved)
            models[label] = model, {name: model.priors[name] for name in resolved}
        jobs = [
            job
            for label, estimator in chosen.items()
            for job in _jobs(cell, replace(estimator, label=label), models, wanted, replicates)
        ]
        cells.append(replace(cell, jobs=tuple(jobs)))
    return cells


def design_record(cells: list[Cell], prob: float) -> dict[str, Any]:
    """Everything but the seed that decides what a replicate gives, in parts that have names."""
    jobs = [job for cell in cells for job in cell.jobs]
    return {
        "truths": [[cell.record()[0], identity(list(map(type, cell.dists)))] for cell in cells],
        "schemes": [cell.record()[1] for cell in cells],
        "families": [[identity(cell.families), cell.shared] for cell in cells],
        "estimators": [job.estimator.record() for job in jobs],
        "priors": [{name: p.to_record() for name, p in job.priors.items()} for job in jobs],
        "figures": [identity(job.figures) for job in jobs],
        "prob": prob,
    }


def _axis[T](
    name: str, given: Any, convert: Callable[[Any], T], label: Callable[[T], str]
) -> dict[str, T]:
    """One item, a list of them, or a dict that labels them."""
    if isinstance(given, Mapping):
        items = [(str(key), convert(item)) for key, item in given.items()]
    else:
        converted = map(convert, given if isinstance(given, list | range) else [given])
        items = [(label(item), item) for item in converted]
    labels = [key for key, _ in items]
    if not labels:
        raise LifebayesError(f"{name} is empty; give at least one.")
    if repeated := [key for key in labels if labels.count(key) > 1]:
        raise LifebayesError(
            f"Two {name} are called {repeated[0]!r}. Drop one, or label them in a dict."
        )
    return dict(items)


def _one_or_pair(given: Any, what: str) -> tuple[Any, ...]:
    items = tuple(given) if isinstance(given, tuple | list) else (given,)
    if len(items) not in (1, 2):
        raise LifebayesError(f"A tuple is a pair of {what} (x, y). Put a grid of them in a list.")
    return items


def _as_truth(given: Any) -> tuple[Family, ...]:
    dists = _one_or_pair(given, "distributions")
    for dist in dists:
        if not isinstance(dist, Family) or dist._is_symbolic or dist.batch_shape:
            raise LifebayesError(
                f"A truth is one distribution, such as lb.Weibull(shape=2, scale=10), not {dist!r}."
            )
    return dists


def _as_schemes(given: Any) -> tuple[Scheme, ...]:
    def scheme(item: Any) -> Scheme:
        if isinstance(item, Scheme):
            return item
        if isinstance(item, str | Mapping):
            return parse_scheme(item) if isinstance(item, str) else scheme_from_record(item)
        if isinstance(item, Integral):
            return Complete(int(item))
        raise LifebayesError(
            "A scheme is one from lb.censoring, text such as 'type-ii(n=20, m=8)', or the size of "
            f"a complete sample, not {item!r}."
        )

    return tuple(map(scheme, _one_or_pair(given, "schemes")))


def _as_priors(given: Any) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise LifebayesError(f"A set of priors maps parameter names to priors; {given!r} does not.")
    return given


def _prior_label(priors: Mapping[str, Any]) -> str:
    return "; ".join(f"{name}: {prior}" for name, prior in priors.items()) or "default"


def _cell(
    labels: tuple[str, str],
    dists: tuple[Family, ...],
    schemes: tuple[Scheme, ...],
    family: Any,
    shared: Any,
) -> Cell:
    joint = any(isinstance(scheme, JointTypeII) for scheme in schemes)
    if len(dists) == 1:
        if joint or len(schemes) == 2 or shared:
            raise LifebayesError(
                "Two schemes, a joint scheme or shared parameters need a pair of distributions, "
                f"(x, y), but the truth is {labels[0]}. Put a grid of schemes in a list."
            )
        return Cell(labels, dists, schemes, (get_family(family or type(dists[0])),), ())
    if joint and len(schemes) == 2:
        raise LifebayesError("A joint scheme covers both samples, so give it alone.")
    families = family_pair(family or list(map(type, dists)))
    names = shared_names(shared, families)
    first, second = (dist.values for dist in dists)
    if apart := [name for name in names if first.get(name) != second.get(name)]:
        warn(
            f"The fitted model shares {apart[0]}, which differs in the truth {labels[0]}. If that "
            "is not what you want to study, pass shared=[]."
        )
    return Cell(labels, dists, (schemes[0], schemes[-1]), families, names)


def _jobs(
    cell: Cell,
    estimator: Estimator,
    models: Mapping[str, tuple[FamilyModel, dict[str, Any]]],
    wanted: list[Quantity],
    replicates: int,
) -> list[Job]:
    """One for each set of priors that the estimator can use and that makes a difference to it."""
    for label in estimator.priors or ():
        if label not in models:
            raise unknown("set of priors", label, models)
    jobs: list[Job] = []
    for label, (model, priors) in models.items():
        if label not in (estimator.priors or models) or not estimator.suits(model):
            continue
        if not estimator.is_bayesian:
            priors = {
                k: p for k, p in priors.items() if p.is_fixed and not callable(estimator.method)
            }
            label = label if priors else "none"
            if any(job.priors == priors for job in jobs):
                continue
        figures = estimator.figures or wanted or _default_figures(cell, model)
        figures = [f for f in figures if f not in model.priors or f in model.free]
        if figures:
            size = min(replicates, estimator.replicates or replicates)
            jobs.append(Job(estimator, label, priors, figures, _truths(cell, figures), size))
    if not jobs:
        raise LifebayesError(
            f"The estimator {estimator.label!r} has nothing to estimate under these priors. "
            f"{estimator.needs}"
        )
    return jobs


def _truths(cell: Cell, figures: list[Quantity]) -> dict[str, float]:
    truths = dict(map(cell.true_value, figures))
    if len(truths) < len(figures):
        raise LifebayesError("Two figures have the same name. Give each function its own.")
    for name, value in truths.items():
        if not np.isfinite(value):
            raise LifebayesError(
                f"The true {name} is {value} under {cell.labels[0]}. Choose a finite figure."
            )
    return truths


def _default_figures(cell: Cell, model: FamilyModel) -> list[Quantity]:
    if len(cell.dists) == 2:
        return ["R"]
    if cell.families[0] is not type(cell.dists[0]):
        raise LifebayesError(
            "The fitted family is not the true one, so their parameters do not compare. Name "
            "figures that both have, such as figures=['b10', 'R(100)']."
        )
    return list(cell.families[0].parameters)
