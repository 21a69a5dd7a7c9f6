"""The compiled Weibull row loop against the same sums in C, with glibc's vector exp."""

import ctypes
import shutil
import subprocess
import tempfile
import timeit
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from measure import Row

import lifebayes as lb
from lifebayes.inference.engines import engine_for

ROWS, POINTS = 20_000, 50
SOURCE = """
#include <math.h>
void sums(const double *x, const double *w, long n, double shape, double location, double *out) {
    double value = 0, by_shape = 0, by_location = 0, log_shape = log(shape);
    for (long i = 0; i < n; i++) {
        double z = shape * (x[i] - location), e = exp(z);
        value += w[i] * (log_shape - x[i] + z - e);
        by_shape += w[i] * (1 + z - z * e);
        by_location += w[i] * shape * (e - 1);
    }
    out[0] = value, out[1] = by_shape, out[2] = by_location;
}
"""
FLAGS = ["-O3", "-march=native", "-mprefer-vector-width=512", "-ffast-math", "-fPIC", "-c"]


def loop() -> Iterator[Row]:
    """Nanoseconds a row for the value and the gradient. It needs GCC and glibc."""
    if shutil.which("gcc") is None:
        return
    lives = lb.Weibull(shape=1.8, scale=10).sample(ROWS, seed=1)
    density = engine_for(lb.Model(lives, "weibull")._spec).target.exact_likelihood
    points, x, weights, out = (
        np.log([[1.8, 10]] * POINTS),
        np.log(lives),
        np.ones(ROWS),
        np.empty(3),
    )
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "sums.c").write_text(SOURCE)
        subprocess.run(["gcc", *FLAGS, "sums.c"], cwd=folder, check=True)
        link = ["gcc", "-shared", "sums.o", "-o", "sums.so", "-lmvec", "-lm"]
        subprocess.run(link, cwd=folder, check=True)
        sums = ctypes.CDLL(str(Path(folder, "sums.so"))).sums
    address, number = ctypes.c_void_p, ctypes.c_double
    sums.argtypes = [address, address, ctypes.c_long, number, number, address]
    args = x.ctypes.data, weights.ctypes.data, ROWS, 1.8, np.log(10), out.ctypes.data
    ours, theirs = (
        min(timeit.repeat(run, number=1, repeat=50)) / ROWS / POINTS * 1e9
        for run in (lambda: density(points), lambda: [sums(*args) for _ in range(POINTS)])
    )
    np.testing.assert_allclose(density(points[0]), out, rtol=1e-9)
    yield "a Weibull row, C", f"{ours:.2f} ns", f"{theirs:.2f} ns", ours / theirs
