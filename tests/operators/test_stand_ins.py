"""The cheaper mappings that the solver swaps in give their term the same value and derivatives."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rivmpl_nb as rv
from rivmpl_nb import operators as op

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
