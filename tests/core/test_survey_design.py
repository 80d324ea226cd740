import numpy as np
import pandas as pd
import pytest

import pycoclust as pcc
from pycoclust.data._design import SamplingUnits

N_SCHOOLS, N_PUPILS = 40, 8
DESIGN = pcc.SurveyDesign("w", strata="region", clusters="school")


def pupils(seed=0):
    """A school's pupils are all of one group, and are alike in `outside` too."""
    rng = np.random.default_rng(seed)
    school = np.arange(N_SCHOOLS).repeat(N_PUPILS)
    group = (rng.random(N_SCHOOLS) < 0.4)[school]
    table = pd.DataFrame(rng.normal(4 * group[:, None], 1, (len(school), 6))).add_prefix("x")
    outside = pd.DataFrame({"outside": rng.normal(size=N_SCHOOLS)[school]})
    weights = rng.uniform(1, 2, N_SCHOOLS)[school]
    return table.assign(w=weights, region=school % 4, school=school // 4), outside


def fitted(table, row_weights):
    return pcc.coclust(
        table,
        "gaussian(x0:x5)",
        n_row_clusters=2,
        n_column_clusters=1,
        row_weights=row_weights,
        random_state=0,
    )


@pytest.fixture(scope="module")
def fits():
    table, _ = pupils()
    return fitted(table, DESIGN), fitted(table, "w")


def slow_error(table, values):
    """Of a weighted mean, by the textbook's loop over strata."""
    z = table.w * (values - np.average(values, weights=table.w)) / table.w.sum()
    totals = z.groupby([table.region, table.school]).sum().groupby("region")
    return np.sqrt((totals.var() * totals.size()).sum())


def test_the_bootstrap_and_the_linearised_variance_of_a_total_agree():
    rng = np.random.default_rng(0)
    units = SamplingUnits(rng.permutation(np.arange(30) % 7), np.array([0, 1, 1, 0, 1, 2, 2]))
    values = rng.normal(3, 1, (30, 1))
    totals = [units.multipliers(rng) @ values for _ in range(4000)]
    assert np.mean(totals) == pytest.approx(values.sum(), rel=0.01)
    assert np.var(totals) == pytest.approx((units.deviations(values) ** 2).sum(), rel=0.07)


def test_a_design_leaves_the_estimates_and_widens_the_intervals(fits):
    table, _ = pupils()
    pd.testing.assert_frame_equal(fits[0].params, fits[1].params)
    ours, naive = (f.conf_int(of="row_proportions", n_resamples=100, random_state=0) for f in fits)
    assert ours.std_error[0] == pytest.approx(slow_error(table, fits[0].row_labels), rel=0.2)
    assert ours.std_error[0] > 2 * naive.std_error[0]
    with pytest.raises(pcc.InputError, match="survey design"):
        fits[0].conf_int(method="parametric")


def test_a_profile_has_the_errors_of_the_design(fits):
    table, outside = pupils()
    ours, naive = (fit.profile(outside) for fit in fits)
    is_first = fits[0].row_labels == 0
    wanted = slow_error(table.assign(w=table.w * is_first), outside.outside)
    assert ours.tables["outside"].std_error[0] == pytest.approx(wanted, rel=1e-3)
    assert ours.logit.std_error[0] > 2 * naive.logit.std_error[0]
    assert ours.tests.statistic.iloc[0] < naive.tests.statistic.iloc[0] / 4


def test_the_design_is_saved_and_shown(fits, tmp_path):
    fits[0].save(tmp_path / "fit.pcc")
    loaded = pcc.load(tmp_path / "fit.pcc")
    assert "40 clusters in 4 strata" in str(loaded.summary())
    first, second = (fit.conf_int(n_resamples=5, random_state=0) for fit in (fits[0], loaded))
    pd.testing.assert_frame_equal(first, second)


@pytest.mark.parametrize("model", [pcc.coclust, pcc.factor_blocks])
@pytest.mark.parametrize("action", ["stability", "impute", "conf_int"])
def test_every_resample_draws_whole_clusters(model, action, monkeypatch):
    table, _ = pupils()
    table.loc[::7, "x0"] = np.nan
    fit = model(table, n_row_clusters=2, n_column_clusters=1, row_weights=DESIGN, random_state=0)
    assert list(fit.column_labels.index) == [f"x{j}" for j in range(6)]
    drawn, draw = [], SamplingUnits.multipliers
    monkeypatch.setattr(SamplingUnits, "multipliers", lambda *a: drawn.append(1) or draw(*a))
    keyword = "n_draws" if action == "impute" else "n_resamples"
    getattr(fit, action)(**{keyword: 2}, random_state=0)
    assert len(drawn) >= 2


def test_a_long_table_does_not_keep_the_design_of_an_earlier_fit():
    long = pupils()[0].iloc[:40, :3].reset_index().melt("index")
    ratings = pcc.from_long(long, row="index", column="variable", value="value")
    options = {"n_row_clusters": 1, "n_column_clusters": 1}
    pcc.coclust(ratings, row_weights=pcc.SurveyDesign(clusters=np.arange(40) // 4), **options)
    assert "clusters in" not in str(pcc.coclust(ratings, **options).summary())
    assert ratings.sampling is None


@pytest.mark.parametrize(
    ("design", "message"),
    [
        (pcc.SurveyDesign(strata="region", clusters="region"), "only one cluster.*0, 1, 2"),
        (pcc.SurveyDesign(strata=[0] + [1] * 319), "only one row"),
        (pcc.SurveyDesign(clusters=[1] * 320), "in one cluster"),
        (pcc.SurveyDesign(clusters=[None, *range(319)]), "cluster is missing in rows 0"),
        (pcc.SurveyDesign(clusters="schol"), "clusters='schol'.*school"),
        (pcc.SurveyDesign(strata=[1, 2]), "one stratum for each of the 320 rows"),
        (pcc.SurveyDesign([1] * 8 + [0] * 312, clusters="school"), "Only one cluster has"),
    ],
)
def test_a_bad_design_is_refused(design, message):
    with pytest.raises(pcc.InputError, match=message):
        fitted(pupils()[0], design)


def test_a_design_has_no_frequencies():
    with pytest.raises(pcc.InputError, match="no frequencies"):
        pcc.coclust(pupils()[0], row_weights=DESIGN, frequency_weights=True)
