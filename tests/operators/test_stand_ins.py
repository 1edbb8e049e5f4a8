"""The cheaper mappings that the solver swaps in give their term the same value and derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rivmpl_nb as rv
from rivmpl_nb import operators as op
from rivmpl_nb._compile import instantiate

from .catalogue import CATALOGUE, names
from .kernels import filled, twin


def image(mapping, x):
    return filled(twin(mapping, x.shape).apply, mapping.output_shape(x.shape), x)


@pytest.mark.parametrize(
    "shape", [(1, 1), (2, 2), (7, 3), (8, 4), (41, 9), (150, 5), (501, 3), (962, 26)]
)
def test_the_packed_outer_product(shape):
    packed, x = op.OuterProduct().packed(), np.random.default_rng(0).standard_normal(shape)
    rv.check(packed, shape)
    values, full = image(packed, x), x @ x.T
    assert np.abs(values).sum() == pytest.approx(np.abs(full).sum())
    assert_allclose(packed.unpack(values, dual=False), full, atol=1e-13)
    multiplier = packed.pack_multiplier(np.cos(full))
    assert np.vdot(multiplier, values) == pytest.approx(np.vdot(np.cos(full), full))
    assert_allclose(packed.unpack(multiplier, dual=True), np.cos(full))


@pytest.mark.parametrize("name", ["projection_residual", "symplectic_residual"])
@pytest.mark.parametrize("shape", [(4, 2), (40, 2), (40, 4)])
def test_the_norm_of_a_residual(name, shape):
    rng = np.random.default_rng(0)
    case, x = CATALOGUE[name](rng, shape), rng.standard_normal(shape)
    stand_in = case.operator.norm_only(shape)
    rv.check(stand_in, shape)
    assert image(stand_in, x).item() == pytest.approx(np.linalg.norm(case.formula(x)), rel=1e-12)


@pytest.mark.parametrize("name", names(op.Regularizer))
def test_a_regularizer_has_the_traits_that_it_declares(name):
    rng, shape = np.random.default_rng(0), (5, 3)
    case, z = CATALOGUE[name](rng, shape), rng.standard_normal(shape)
    for declared, order in ((case.operator.is_entrywise_norm, 1), (case.operator.is_radial, 2)):
        if declared:
            gathered = np.array([[np.linalg.norm(z.ravel(), order)]])
            assert twin(case.operator, (1, 1)).value(gathered) == pytest.approx(case.formula(z))
    assert not case.operator.is_zero


WITH_ENVELOPES = [op.L1(0.7), op.L21(0.7), op.Max(0.7), op.LInfinity(0.7)]


@pytest.mark.parametrize("regularizer", WITH_ENVELOPES, ids=repr)
@pytest.mark.parametrize("shape", [(1, 1), (9, 4), (700, 3), (3000, 12)])
def test_an_envelope_agrees_with_the_prox(regularizer, shape):
    rng, theta = np.random.default_rng(0), twin(regularizer, shape)
    envelope = instantiate(regularizer.prepared(shape).envelope())
    image = np.round(rng.standard_normal(shape), 2)  # with ties
    for sigma, step in [(1e-6, 1), (1, 0), (1, 1e-3), (1, 5), (30, 0), (1e4, 1e-5), (1e-2, 0)]:
        image, y = image + step * rng.standard_normal(shape), min(step, 1e-3) * rng.random(shape)
        z, xi = filled(theta.prox, shape, image + y / sigma, 1 / sigma), np.empty(shape)
        least = theta.value(z) + np.vdot(y, image - z) + sigma / 2 * np.sum((image - z) ** 2)
        assert envelope.evaluate(image, y, xi, sigma) == pytest.approx(least, rel=1e-8, abs=1e-9)
        assert_allclose(xi, y + sigma * (image - z), atol=1e-10)
        assert envelope.squared_change() == pytest.approx(np.sum((xi - y) ** 2))


@pytest.mark.parametrize("regularizer", WITH_ENVELOPES, ids=repr)
@pytest.mark.parametrize("bad", [np.nan, np.inf])
def test_an_envelope_passes_a_failure_on_and_forgets_it(regularizer, bad):
    image, y, xi = np.random.default_rng(0).standard_normal((3, 20, 3))
    envelope = instantiate(regularizer.prepared(image.shape).envelope())
    value, spoilt = envelope.evaluate(image, y, xi, 2.0), image.copy()
    spoilt[7, 1] = bad
    assert not np.isfinite(envelope.evaluate(spoilt, y, xi, 2.0))
    assert envelope.evaluate(image, y, xi, 2.0) == pytest.approx(value)
