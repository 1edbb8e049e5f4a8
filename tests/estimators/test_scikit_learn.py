"""The estimators as scikit-learn's tools use them."""

import pickle

import numpy as np
import pandas as pd
import pytest
from sklearn.base import clone
from sklearn.datasets import load_wine
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler, scale
from sklearn.utils import estimator_checks

import rivmpl_nb as rv
from rivmpl_nb import _many

WINES = scale(load_wine().data[:, :12])
ESTIMATORS = [
    rv.SparseSpectralClustering(3, random_state=0),
    rv.GroupSparsePCA(2),
    rv.RobustSparsePCA(2),
    rv.SymplecticBasis(2),
]
each_estimator = pytest.mark.parametrize("estimator", ESTIMATORS, ids=lambda e: type(e).__name__)


class PaddedSymplecticBasis(rv.SymplecticBasis):
    """Adds a zero feature to an odd number, so that the checks on such data run too."""

    def _checked(self, X, **options):
        X = super()._checked(X, **options)
        return X @ np.eye(X.shape[1], X.shape[1] + X.shape[1] % 2)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize(
    "estimator",
    [
        rv.SparseSpectralClustering(2),
        rv.GroupSparsePCA(),
        rv.RobustSparsePCA(),
        PaddedSymplecticBasis(),
    ],
    ids=lambda e: type(e).__name__,
)
def test_check_estimator(estimator):
    estimator_checks.check_estimator(estimator)
    estimator_checks.check_dataframe_column_names_consistency("estimator", estimator)
    if hasattr(estimator, "transform"):
        estimator_checks.check_transformer_get_feature_names_out_pandas("estimator", estimator)
        estimator_checks.check_set_output_transform_pandas("estimator", estimator)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_symplectic_basis_fails_only_the_checks_with_an_odd_dimension():
    results = estimator_checks.check_estimator(rv.SymplecticBasis(), on_fail=None)
    assert sum(result["status"] == "passed" for result in results) > 20
    for error in (result["exception"] for result in results if result["status"] == "failed"):
        assert "is odd" in f"{error} {error.__cause__}"


@each_estimator
def test_a_fitted_estimator_pickles_and_leaves_its_input_alone(estimator):
    frame = pd.DataFrame(WINES.copy(), columns=list("abcdefghijkl"))
    fitted = clone(estimator).fit(frame)
    copy = pickle.loads(pickle.dumps(fitted))
    assert copy.result_.success
    assert list(copy.feature_names_in_) == list(frame.columns)
    np.testing.assert_array_equal(copy.result_.z[0], fitted.result_.z[0])
    np.testing.assert_array_equal(frame, WINES)


@each_estimator
def test_a_missed_certificate_warns(estimator):
    with pytest.warns(ConvergenceWarning, match="max_iter was reached") as caught:
        fitted = clone(estimator).set_params(max_iter=1).fit(WINES)
    assert not fitted.result_.success
    assert caught[0].filename == __file__


@each_estimator
def test_ctrl_c_is_not_swallowed(estimator, monkeypatch):
    def press_ctrl_c(iterate):
        raise KeyboardInterrupt

    monkeypatch.setattr(
        _many, "solve", lambda *args, **kwargs: rv.solve(*args, **kwargs, callback=press_ctrl_c)
    )
    with pytest.raises(KeyboardInterrupt):
        clone(estimator).fit(WINES)


@each_estimator
@pytest.mark.parametrize(("name", "value"), [("lam", -1), ("tol", "tight"), ("max_iter", 1.5)])
def test_a_bad_parameter_is_named(estimator, name, value):
    with pytest.raises(ValueError, match=name):
        clone(estimator).set_params(**{name: value}).fit(WINES)


def test_a_parallel_grid_search_over_a_pipeline():
    pipeline = make_pipeline(StandardScaler(), rv.GroupSparsePCA(2), LogisticRegression())
    grid = {"groupsparsepca__max_features": [2, 10]}
    data = load_wine(return_X_y=True, as_frame=True)
    serial, parallel = (GridSearchCV(pipeline, grid, cv=3, n_jobs=n).fit(*data) for n in (1, 2))
    assert parallel.best_params_ == {"groupsparsepca__max_features": 10}
    assert parallel.best_score_ == serial.best_score_ > 0.9
