"""Checkpoints written by a release must be picked up by every later one. Never rewrite them."""

import base64
import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import lifebayes as lb

FOLDER = Path(__file__).parent / "checkpoints"
# Each file holds the first 30 replicates of its design, with the seed 7.
DESIGNS = {
    "v1-one-sample.jsonl": {
        "truths": lb.Exponential(3),
        "schemes": "type-i(n=5, t=1)",
        "estimators": ["mle", {"method": "exact", "loss": lb.losses.Linex(0.5)}],
        "priors": {"scale": "gamma(3, 1)"},
        "figures": ["scale", "b10"],
    },
    "v1-two-samples.jsonl": {
        "truths": (lb.GIE(3, 1.5), lb.GIE(2, 1.5)),
        "schemes": ("progressive-type-ii([2*10])", 12),
        "estimators": [{"method": "exact", "kind": "hpd", "draws": 500}, "umvue"],
        "priors": {"shape": "gamma(0, 0)", "scale": "known"},
        "prob": 0.9,
    },
}

pytestmark = pytest.mark.filterwarnings("ignore:Replicates failed:lifebayes.LifebayesWarning")


def stored_estimates(path):
    """A row of estimates for each job and figure, read as the manual describes the format."""
    blocks = [json.loads(line)["data"]["outcomes"] for line in path.read_text().splitlines()[1:]]
    jobs = [
        [np.frombuffer(base64.b64decode(o["values"]), "<f8").reshape(o["shape"]) for o in job]
        for job in zip(*blocks, strict=True)
    ]
    return np.vstack([np.concatenate(job)[..., 0].T for job in jobs])


@pytest.mark.parametrize("name", DESIGNS)
def test_it_is_read_and_can_be_continued(name, tmp_path):
    path, original = Path(shutil.copy(FOLDER / name, tmp_path)), (FOLDER / name).read_bytes()
    table = lb.study(**DESIGNS[name], replicates=30, checkpoint=path, workers=1)
    estimates = stored_estimates(FOLDER / name)
    assert path.read_bytes() == original
    assert table.attrs["seed"] == 7
    assert table["mean"].tolist() == pytest.approx(np.nanmean(estimates, axis=1))
    assert table["failed"].tolist() == np.isnan(estimates).sum(axis=1).tolist()

    more = lb.study(**DESIGNS[name], replicates=31, checkpoint=path, workers=1)
    assert set(more["replicates"]) == {31}
    assert path.read_bytes().removeprefix(original).count(b"\n") == 1
