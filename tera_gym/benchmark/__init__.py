"""Test suites, and the scores of policies on them."""

from tera_gym.benchmark.aggregates import Aggregate, aggregate
from tera_gym.benchmark.instances import suite
from tera_gym.benchmark.ranking import Ranking
from tera_gym.benchmark.report import Comparison, Report
from tera_gym.benchmark.retuning import Retuned, retune
from tera_gym.benchmark.scoring import compare, score
from tera_gym.benchmark.statistics import Estimate

__all__ = [
    "Aggregate",
    "Comparison",
    "Estimate",
    "Ranking",
    "Report",
    "Retuned",
    "aggregate",
    "compare",
    "retune",
    "score",
    "suite",
]
