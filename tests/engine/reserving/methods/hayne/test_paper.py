"""Hayne (2008), and the structures of his later framework."""

import csv
import json

import numpy as np
import pytest

from tests.support import EXAMPLES, outside, reserve, run, warnings

PAPER = json.loads((EXAMPLES / "hayne.json").read_text())
ALPHAS = [143.7806, 316.7750, 251.7848, 197.6820, 102.5287, 46.2262, 21.3653, 7.3578]


@pytest.fixture(scope="module")
def paper():
    return run(PAPER).result


def test_exhibit_1(paper):
    values, errors = zip(*[(parameter.value, parameter.se) for parameter in paper.fit.parameters], strict=True)
    assert [parameter.name for parameter in paper.fit.parameters[-4:]] == ["alpha 96", "tau", "kappa", "p"]
    assert values == pytest.approx([*ALPHAS, 1.126459, 8.585801, 0.578348], rel=1e-4)
    published = [143.78, 316.77, 251.78, 197.68, 102.53, 46.23, 21.36, 7.36, 1.1265, 8.5871, 0.5782]
    assert (np.abs(np.subtract(values, published)) <= [0.01] * 8 + [1e-4, 0.003, 3e-4]).all()
    correct = [6.1967, 11.5461, 9.1620, 7.6230, 5.2477, 3.7589, 3.0780, 2.4344, 0.007700, 1.325345, 0.121960]
    assert errors == pytest.approx(correct, rel=1e-4)
    assert (paper.fit.log_likelihood, paper.fit.aic) == pytest.approx((-153.31197, 328.6239), abs=1e-4)
    assert paper.fit.covariance[-1][-2] / (errors[-1] * errors[-2]) == pytest.approx(-0.984, abs=5e-4)
    assert list(warnings(paper)) == ["parameter_risk_understated"]


def test_exhibit_3(paper):
    def future_sums(matrix):
        return [sum(row[8 - i :]) for i, row in enumerate(matrix)][1:]

    means = [9.34, 41.06, 120.68, 321.90, 766.50, 1442.91, 2446.64]
    variances = [8.19, 36.29, 123.60, 378.84, 1242.97, 2415.80, 4611.37]
    assert future_sums(paper.fit.fitted_means) == pytest.approx(means, rel=0.002)
    assert future_sums(paper.fit.fitted_variances) == pytest.approx(variances, rel=0.002)
    first = (178.73 - paper.fit.fitted_means[0][0]) / paper.fit.fitted_variances[0][0] ** 0.5
    assert paper.fit.standardized_residuals[0][0] == pytest.approx(first)


def test_exhibit_4_process_only(paper):
    known = paper.fit.process_only
    reserves = [0, 80_981, 408_500, 1_169_365, 3_087_023, 5_986_335, 11_676_044, 18_579_788]
    corrected_sds = [0, 24_808, 59_922, 107_710, 186_641, 275_348, 397_746, 515_729]
    assert [row.mean for row in known.by_origin] == pytest.approx(reserves, rel=0.002)
    assert [row.sd for row in known.by_origin] == pytest.approx(corrected_sds, rel=0.002)
    assert (known.total.mean, known.total.sd) == pytest.approx((40_988_036, 742_050), rel=0.0002)
    assert (known.next_period.mean, known.next_period.sd) == pytest.approx((16_969_602, 489_384), rel=0.0002)


def test_exhibit_4_with_parameter_uncertainty(paper):
    sds = [39_288, 86_037, 142_132, 236_290, 344_855, 551_662, 814_899]
    for row, sd, tolerance in zip(paper.unpaid.by_origin[1:], sds, [0.04, 0.03] + [0.02] * 5, strict=True):
        assert row.sd == pytest.approx(sd, rel=tolerance)
    total, next_year = paper.unpaid.total, paper.cash_flow.by_period[0]
    assert total.mean == pytest.approx(40_983_757, rel=0.001)
    assert (total.sd, next_year.sd) == pytest.approx((1_522_164, 661_972), rel=0.02)
    assert (total.percentiles[0].value, total.percentiles[2].value) == pytest.approx(
        (38_511_788, 43_522_374), rel=0.0025
    )
    assert next_year.mean == pytest.approx(16_964_625, rel=0.0015)


@pytest.mark.parametrize(("age", "unpaid"), [(2, 21_695_412), (7, 39_332_404)])
def test_flipping_a_column_flips_only_its_alpha(paper, age, unpaid):
    signs = np.where(np.arange(11) == age, -1, 1)
    flipped = [(row * signs[: len(row)]).tolist() for row in PAPER["data"]["paid"]]
    result = reserve(PAPER["data"] | {"paid": flipped}, PAPER["model"])
    assert [p.value for p in result.fit.parameters] == pytest.approx(signs * [p.value for p in paper.fit.parameters])
    assert np.array(result.fit.covariance) == pytest.approx(np.outer(signs, signs) * paper.fit.covariance)
    assert result.point.total.unpaid == pytest.approx(unpaid, rel=1e-6)


@pytest.mark.parametrize(
    ("structure", "count", "aic", "kappa", "p", "unpaid", "process_sd", "sd"),
    [
        ("berquist_sherman", 13, 643.447, 11.2163, 0.65388, 480_109_109, 15_997_662, 29.26e6),
        ("cape_cod", 21, 619.321, 13.1047, 0.43504, 392_115_245, 9_434_799, 20.20e6),
        ("chain_ladder", 11, 599.372, 13.0741, 0.43775, 392_785_621, 9_447_957, 15.61e6),
        ("hoerl", 7, 639.712, 13.1424, 0.50594, 472_389_343, 16_115_325, 29.77e6),
        ("wright", 15, 612.329, 14.5835, 0.31988, 386_640_322, 10_029_257, 20.44e6),
    ],
)
def test_framework(structure, count, aic, kappa, p, unpaid, process_sd, sd):
    header, *rows = csv.reader(outside("triangles/framework_cumulative_averages.csv").read_text().splitlines())
    data = {
        "origins": [row[0] for row in rows],
        "ages": [int(age) for age in header[1:-1]],
        "basis": "cumulative",
        "paid": [[float(average) * float(row[-1]) for average in row[1:-1] if average] for row in rows],
        "exposure": [float(row[-1]) for row in rows],
    }
    model = {"method": "hayne", "structure": structure, "variance_estimate": "maximum_likelihood"}
    result = reserve(data, model, iterations=50_000, percentiles=[0.05, 0.95])
    total, next_year = result.unpaid.total, result.cash_flow.by_period[0]
    assert (result.fit.parameter_count, result.fit.aic) == pytest.approx((count, aic), abs=0.01)
    assert [parameter.value for parameter in result.fit.parameters[-2:]] == pytest.approx([kappa, p], rel=1e-4)
    assert (result.point.total.unpaid, result.fit.process_only.total.sd) == pytest.approx(
        (unpaid, process_sd), rel=1e-4
    )
    assert total.sd == pytest.approx(sd, rel=0.02)
    if structure == "hoerl":
        figures = [total.mean, *(point.value for point in total.percentiles), next_year.mean]
        assert figures == pytest.approx([473.73e6, 426.18e6, 523.88e6, 175.44e6], rel=0.003)
        assert next_year.sd == pytest.approx(12.40e6, rel=0.02)
