import numpy as np
import pytest

from tera_gym import SCENARIOS
from tera_gym.baselines import solve
from tera_gym.cell.methods.price_table import fill_table, market_of
from tera_gym.cell.methods.relaxation import relax
from tera_gym.cell.problem.instance import links_of
from tera_gym.channel.best_link import priced_link

both_problems = pytest.mark.parametrize("variable", [True, False])


def values_at(links, price):
    channels = list(zip(links.gains, links.absorption, strict=True))
    return np.array(
        [[priced_link(links.variable, *n, price, k)[1] for n in channels] for k in links.demands]
    )


def instances(variable, harsh_instance):
    task = "variable" if variable else "fixed"
    usual = [SCENARIOS["small"].sample(task, seed) for seed in range(100)]
    return usual + [harsh_instance(seed, variable) for seed in range(200)]


@both_problems
def test_the_table_holds_the_priced_links(variable, harsh_instance):
    for instance in instances(variable, harsh_instance):
        market = market_of(links_of(instance))
        price = 0.8 * relax(market.links).power_price
        table = np.empty((len(market.starts) - 1, instance.n_subwindows))
        fill_table(market, price, table)
        expected = values_at(links_of(instance), price)[market.devices]
        rows = table.repeat(np.diff(market.starts), axis=0)[: instance.n_devices]
        assert (rows >= expected).all()
        np.testing.assert_allclose(rows, expected, rtol=1e-8)


@both_problems
def test_prices_are_feasible_and_enclose_the_optimum(variable, harsh_instance):
    for instance in instances(variable, harsh_instance):
        links = links_of(instance)
        root = relax(links)
        posted = root.device_prices[:, None] + root.subwindow_prices
        assert (posted >= values_at(links, root.power_price)).all()
        assert (root.subwindow_prices >= 0).all()
        assert not np.delete(root.subwindow_prices, root.subwindows).any()
        assert len(set(root.subwindows)) == instance.n_devices
        assert root.powers.sum() == pytest.approx(links.power)
        optimum = solve(instance, "optimal").transport_capacity / instance.subwindow_bandwidth_hz
        assert root.capacity * (1 - 1e-9) <= optimum <= root.bound * (1 + 1e-11)
        assert root.bound <= 1.1 * root.capacity + 1e-200


@pytest.mark.parametrize("task", ["variable", "fixed"])
def test_the_end_of_an_episode_is_worth_nothing(task):
    links = links_of(SCENARIOS["tiny"].sample(task, 0))
    for rest in links._replace(demands=np.empty(0)), links._replace(power=0.0):
        root = relax(rest)
        assert root.capacity == root.powers.sum() == 0
        assert 0 <= root.bound < 1e-20
