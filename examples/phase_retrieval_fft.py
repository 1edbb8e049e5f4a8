"""Recovers a complex signal from the magnitudes of masked FFTs, a tenth of which are garbage.

    minimize  sum | |FFT(masks * x)|^2 - b |  over complex x

The absolute values ignore the outliers, where squares would not. Nothing of n x n is formed.
"""

import numpy as np

import rivmpl_nb as rv
from rivmpl_nb import operators as op

rng = np.random.default_rng(0)
n, count = 128, 10
signal = rng.standard_normal((n, 1)) + 1j * rng.standard_normal((n, 1))
masks = np.exp(2j * np.pi * rng.random((n, count)))
b = abs(np.fft.fft(masks * signal, axis=0, norm="ortho")) ** 2
is_outlier = rng.random(b.shape) < 0.1
b[is_outlier] = rng.uniform(0, 3 * b.mean(), is_outlier.sum())

X = op.Identity()
spectra = np.fft.fft(masks * X, axis=0, norm="ortho")
problem = rv.Problem(op.Euclidean(n, dtype=complex), minimize=abs(abs(spectra) ** 2 - b).sum())
result = rv.solve(problem, random_state=0)

# No magnitude shows the phase that all entries share.
phase = np.exp(1j * np.angle(np.vdot(result.x, signal)))
error = np.linalg.norm(phase * result.x - signal) / np.linalg.norm(signal)
(misfits,) = problem.kinks(result)
print(result.message)
print(f"relative error {error:.1e}; {np.count_nonzero(misfits)} measurements were set aside")

assert result.success and error < 1e-5
assert np.array_equal(misfits != 0, is_outlier)
