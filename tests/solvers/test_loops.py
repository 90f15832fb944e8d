import numpy as np

from tera_gym.solvers.loops import range_of, rising_order, total_of


def test_the_order_is_numpys_stable_one():
    generator = np.random.default_rng(0)
    for size in [*range(40), 1000, 1025]:
        values = generator.choice([-np.inf, 0.0, np.inf, *generator.normal(size=size)], size)
        np.testing.assert_array_equal(rising_order(values), np.argsort(values, kind="stable"))


def test_the_total_and_the_range():
    values = np.array([2.0, -7.5, 4.0, 0.25])
    assert (total_of(values), range_of(values)) == (-1.25, (-7.5, 4.0))
