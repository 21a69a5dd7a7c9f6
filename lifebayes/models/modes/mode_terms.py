"""The likelihood of rows whose failure mode may be known, and the chance of each mode."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import special

from lifebayes._types import Array
from lifebayes.censoring.data import LifeData
from lifebayes.models.covariates.columns import Codes
from lifebayes.models.family import Family
from lifebayes.models.likelihood import Block, block_terms, blocks
from lifebayes.models.modes.composites import Composite
from lifebayes.models.modes.labels import UNKNOWN
from lifebayes.models.unit_groups import take


def split_blocks(family: type[Family], data: LifeData, codes: Codes) -> Iterator[tuple[int, Block]]:
    """The blocks, split by mode. Truncation is a block of its own, with no mode."""
    # A unit that has not run yet has no block, but its mode can still count.
    lower = np.where(data.right_censored, np.maximum(data.lower, 1e-100), data.lower)
    started = LifeData._of((lower, *data._columns[1:]), None, None, None)
    for block in blocks(family, started):
        keys = np.where(block.sign > 0, codes[block.rows], UNKNOWN - 1)
        for key in np.unique(keys):
            part = keys == key
            times = tuple(t[part] for t in block.times)
            yield (
                max(int(key), UNKNOWN),
                Block(block.hook, times, block.rows[part], block.sign[part]),
            )


def mode_chances(dist: Composite, data: LifeData) -> Array:
    """P(mode | the row's life), of shape (modes, draws, rows), for a batch (draws, rows or 1)."""
    joint = np.zeros((len(dist.parts), dist.batch_shape[0], data.n_rows))
    with np.errstate(all="ignore"):
        for _, block in split_blocks(type(dist), data, np.full(data.n_rows, UNKNOWN)):
            if block.sign[0] > 0:
                for mode, table in enumerate(joint):
                    table[:, block.rows] = block_terms(dist.failing_by(mode), block)
    return special.softmax(np.nan_to_num(joint, nan=-1e300, neginf=-1e300), axis=0)


def redraw_modes(
    tests: list[LifeData],
    dist: Composite,
    data: LifeData,
    mode: str,
    labels: Sequence[str],
    codes: Codes,
    rng: np.random.Generator,
) -> list[LifeData]:
    """Give replays of `data` their covariates and new modes, known as often as they were in it.

    The one covariate of each test, if it has any, is the row of `data` that each row came from.
    """
    known = [
        np.average(codes[rows] != UNKNOWN, weights=data.count[rows]) if rows.any() else 0.0
        for rows in (~data.right_censored, data.right_censored)
    ]
    names, covariates, found = np.array([*labels, None], dtype=object), data.covariates, []
    assert covariates is not None
    for i, test in enumerate(tests):
        source = test.covariates
        rows = np.zeros(test.n_rows, dtype=int) if source is None else source["row"].to_numpy()
        share = np.where(test.right_censored, known[1], known[0])
        chances = np.zeros((test.n_rows, len(labels) + 1))
        if (told := share > 0).any():
            member = take(dist, slice(i, i + 1), rows[told])
            assert isinstance(member, Composite)
            chances[told, :-1] = mode_chances(member, test.select(told))[:, 0].T * share[told, None]
        counts = rng.multinomial(test.count, chances)  # the last column takes what is left
        index, code = np.nonzero(counts)
        frame = pd.DataFrame() if source is None else covariates.iloc[rows[index]].copy()
        frame[mode] = names[code]
        lower, upper, _, entry, cutoff = (column[index] for column in test._columns)
        columns = (lower, upper, counts[index, code], entry, cutoff)
        found.append(LifeData._of(columns, frame, test.unit, test.scheme))
    return found
