"""The scikit-learn estimator."""

import pytest
from planted import planted
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import cross_val_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils.estimator_checks import parametrize_with_checks

from pycoclust.sklearn import Coclustering, FactorBlocks

pytestmark = pytest.mark.filterwarnings("ignore::pycoclust.CoclustWarning")


@parametrize_with_checks(
    [
        Coclustering([1, 2, 3], n_init=2, n_iter=20),
        FactorBlocks([1, 2, 3], covariance="shared", n_init=1, n_iter=10),
    ]
)
def test_estimator_checks(estimator, check):
    check(estimator)


def test_in_a_pipeline():
    truth = planted("gaussian")
    steps = StandardScaler(), Coclustering(3, 2, random_state=0), LogisticRegression()
    assert cross_val_score(make_pipeline(*steps), truth.data, truth.row_labels, cv=3).min() > 0.95


def test_biclusters_cover_every_modelled_cell_once(truth):
    model = Coclustering(
        3, 2, formula="gaussian(gaussian1:gaussian10) + binary(binary1:binary10)", random_state=0
    )
    rows, columns = model.fit(truth.data).biclusters_
    assert ((rows.T @ columns.astype(int)) == (model.column_labels_ >= 0)).all()
    assert len(rows) == 12
    assert model.get_shape(0) == (rows[0].sum(), columns[0].sum())
