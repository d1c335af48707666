import pickle

import numpy as np
import pymc as pm
import pytest
from scipy import stats

import bayes_whales as bw
from bayes_whales.inputs.factory import read_factory_inputs
from bayes_whales.inputs.settings.model_file import read_model_file
from bayes_whales.methods.running.parallel import generators

COUNTS = np.array([3.0, 5, 2, 6, 4, 10])


class Groups(bw.FactoryStock):
    """Priors written in code, one that depends on another, a vector, and a wall."""

    mode = "FAST_COMPILE"
    prior_names = ("centre",)
    nuisance = ("centre",)

    def factory(self):
        with pm.Model(coords={"group": ["a", "b"]}) as model:
            centre = self.parameter("centre")
            rates = pm.Gamma("rates", 2, 2 / centre, dims="group")
            pm.Deterministic("ratio", rates[1] / rates[0])
            pm.Potential("wall", pm.math.switch(centre < 7, 0, -np.inf))
            pm.Poisson("n", rates[np.repeat([0, 1], 3)], observed=pm.Data("n_data", self.columns["n"]))
        return model


def build(folder, kind=Groups, table="n\n3\n5\n2\n6\n4\n10\n", centre='{dist="Uniform", lower=2, upper=8}'):
    (folder / "table.csv").write_text(table)
    (folder / "m.toml").write_text(f'model = "x"\ndata.table = "table.csv"\npriors.centre = {centre}\n')
    return kind(read_factory_inputs(read_model_file(folder / "m.toml")))


@pytest.fixture(scope="module")
def stock(tmp_path_factory):
    return build(tmp_path_factory.mktemp("groups"))


def rngs(size):
    return generators(np.random.SeedSequence(0), range(size))


def test_what_is_reported_comes_from_the_model(stock):
    assert [quantity.name for quantity in stock.quantities] == ["centre", "ratio"]
    assert stock.dims["rates"] == ("group",)
    np.testing.assert_array_equal(stock.observed["n"], [COUNTS])


def test_priors_in_code_are_drawn_given_those_in_the_file_and_a_wall_excludes(stock):
    inputs = stock.draw_inputs(1_500, np.random.default_rng(0))
    scaled = (inputs["rates"] / inputs["centre"][:, None]).ravel()
    assert stats.kstest(scaled, stats.gamma(2, scale=0.5).cdf).pvalue > 0.01
    np.testing.assert_array_equal(stock.complete(inputs)[1], inputs["centre"] < 7)


def test_the_likelihood_follows_the_data_and_an_invalid_draw_spoils_only_itself(stock):
    params = {"centre": np.array([3.0]), "rates": np.array([[2.0, 5], [-1, 5]])}
    found = stock.with_data({"n": COUNTS[None] + 1}).log_likelihood(params)
    np.testing.assert_allclose(found, [stats.poisson.logpmf(COUNTS + 1, np.repeat([2, 5], 3)).sum(), -np.inf])
    np.testing.assert_array_equal(stock.observed["n"], [COUNTS])


def test_each_simulated_data_set_depends_only_on_its_own_generator(stock):
    params = {"centre": np.array([3.0]), "rates": np.array([[2.0, 50]])}
    counts = stock.simulate(params, rngs(300))["n"]
    np.testing.assert_allclose(counts.reshape(-1, 2, 3).mean(axis=(0, 2)), [2, 50], rtol=0.06)
    np.testing.assert_array_equal(stock.simulate(params, rngs(300)[-2:])["n"], counts[-2:])


def test_fits_reach_the_closed_form_and_keep_what_is_fixed(stock):
    data, centre = np.array([COUNTS, 100 * COUNTS]), np.array([3.0, 4.0])
    fits = stock.fit({"n": data}, rngs(2), fixed={"centre": centre})
    assert fits.converged.all()
    np.testing.assert_allclose(fits.params["rates"], data.reshape(2, 2, 3).mean(axis=2), rtol=1e-4)
    np.testing.assert_array_equal(fits.params["centre"], centre)


def test_a_parameter_that_the_data_cannot_see_stops_the_delta_method(stock):
    with pytest.raises(bw.InputError, match="flat in some direction"):
        bw.assess(stock, "delta")


def test_a_stock_can_be_sent_to_another_process(stock):
    params = {"centre": np.array([3.0]), "rates": np.array([[2.0, 5]])}
    assert pickle.loads(pickle.dumps(stock)).evaluate(params)["ratio"] == 2.5


def test_methods_that_cannot_work_are_refused(tmp_path):
    class Shares(Groups):
        def factory(self):
            with super().factory() as model:
                pm.Dirichlet("shares", np.ones(3))
                pm.Flat("anything")
            return model

    assert bw.suitable_methods(build(tmp_path, Shares)) == ["nuts"]


def test_data_outside_pm_data_are_refused(tmp_path):
    class Bare(Groups):
        def factory(self):
            with pm.Model() as model:
                pm.Poisson("n", self.parameter("centre"), observed=COUNTS)
            return model

    with pytest.raises(bw.InputError, match=r"pm\.Data\('n_data'"):
        build(tmp_path, Bare)


def test_a_title_comments_and_remarks_are_passed_over(tmp_path):
    rows = "".join(f"{count:g};checked\n" for count in COUNTS)
    stock = build(tmp_path, table=f"Counts\nn;remarks\n# first visit\n{rows}")
    np.testing.assert_array_equal(stock.columns["n"], COUNTS)
    assert "remarks" in stock.notes[0]


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("", "needs a row of headings"),
        ("3\n5\n", "needs a row of headings"),
        ("n\n3\nfive\n", "line 3, n: .* is not a number"),
        ("n,m\n3,1\n5,\n", "line 3, m: a value is missing"),
        ("n,m\n3,1\n5,1,2\n", "line 3: has more values"),
        ("n\nNA\n3\n", "line 2, n: a value is missing"),
        ("n\n3\n#DIV/0!\n", "line 3, n"),
        ("n,n\n3,1\n", "line 1: two columns"),
    ],
)
def test_a_bad_table_is_refused_with_the_place(tmp_path, table, message):
    with pytest.raises(bw.InputError, match=f"table.csv.*{message}"):
        build(tmp_path, table=table)
