from collections import Counter

import numpy as np
import pytest
from scipy import integrate, stats

from psilink.blocks import InputError, theory
from psilink.blocks.codes import CmCode
from support import reference

C = theory.c_from_db([-4, -2, 0, 2, 4])


def gaussian_mean(function, mean, deviation):
    return integrate.quad(lambda t: function(mean + deviation * t) * stats.norm.pdf(t), -12, 12, limit=400)[0]


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (theory.x_star, [0.44572, 0.75432, 0.91651, 0.98070, 0.99762]),
        (theory.ml_lower_bound, [0.1856, 0.1059, 0.04447, 0.01174, 0.001524]),
        (theory.p_soft, [0.3794, 0.2023, 0.08249, 0.02156, 0.002782]),
        (lambda c: theory.frozen_ber(c, 0.25), [0.1485, 0.0728, 0.0262, 0.00621, 0.00077]),
    ],
)
def test_values_from_an_independent_computation(function, expected):
    np.testing.assert_allclose(function(C), expected, rtol=5e-4)


def test_kappa_is_within_0_0005_db_of_the_paper():
    kappa = theory.multilevel_threshold_db([100, 1000, 10000, 25000])
    np.testing.assert_allclose(kappa, [-1.5655, -1.5890, -1.5915, -1.5917], atol=5e-4, rtol=0)


@pytest.mark.parametrize(
    ("b", "kappa", "c"),
    [(1, -0.534, 2.25), (2, -0.902, 1.89), (4, -1.168, 1.63), (8, -1.345, 1.44), (16, -1.454, 1.31)],
)
def test_kappa_for_few_levels(b, kappa, c):
    assert theory.multilevel_optimum(b)[0] == pytest.approx(kappa, abs=6e-4)
    assert theory.multilevel_optimum(b)[1] == pytest.approx(c, abs=6e-3)


@pytest.mark.parametrize("c", [0.5, 1, 1.001, 3])
def test_interpolated_rates_equal_solved_ones(c):
    solved = theory.bi_awgn_capacity(c * theory.x_lambda(c, np.arange(200) / 200))
    np.testing.assert_allclose(theory.level_rates(c, 200), solved, atol=1e-7)


def test_mean_rate_below_c_1_meets_the_shannon_limit():
    np.testing.assert_allclose(theory.mean_rate([0.5, 0.9], 5000), np.array([0.5, 0.9]) / (4 * np.log(2)), rtol=3e-4)


@pytest.mark.parametrize(("c", "x", "sigma"), [(0.5, 0.1, 0.4), (2, -0.3, 0.7), (40, 0.05, 0.9)])
def test_moments_equal_the_papers_integrals(c, x, sigma):
    assert theory.f_c(c, x, sigma) == pytest.approx(gaussian_mean(np.tanh, c * x, sigma * c**0.5))
    assert theory.g_c(c, x, sigma) == pytest.approx(gaussian_mean(lambda h: np.tanh(h) ** 2, c * x, sigma * c**0.5))
    assert theory.r_c(c, x) == pytest.approx(theory.g_c(c, x, abs(x) ** 0.5))


@pytest.mark.parametrize("m", [None, 128])
@pytest.mark.parametrize("proof", [False, True])
def test_recursion_equals_the_papers_integrals(m, proof):
    c, expected = 1.5, [stats.norm.sf(1.5**0.5)]
    for level in range(4):
        c_l = np.sqrt(c ** (level + 1) / (1 - c ** (level + 1) / m if m else 1))
        gain = c**0.5 if proof else c_l
        s, q = (gaussian_mean(stats.norm.sf, sign * gain * c_l, gain) for sign in (1, -1))
        expected.append(s + expected[-1] * (q - s))
    np.testing.assert_allclose(theory.crossover_probabilities(c, 4, m, proof), expected, rtol=1e-7)


@pytest.mark.parametrize("s", [1e-3, 0.7, 12])
def test_capacity_and_dispersion_equal_their_integrals(s):
    def density(h):
        return 1 - np.logaddexp(0, -2 * h) / np.log(2)

    capacity = gaussian_mean(density, s, s**0.5)
    assert theory.bi_awgn_capacity(s) == pytest.approx(capacity)
    assert theory.bi_awgn_dispersion(s) == pytest.approx(
        gaussian_mean(lambda h: (density(h) - capacity) ** 2, s, s**0.5)
    )


def test_stable_near_c_1_and_at_high_snr():
    np.testing.assert_allclose(theory.x_star([0.3, 1, 1 + 1e-7, 1e6]), [0, 0, 1e-7, 1], rtol=1e-3)
    np.testing.assert_allclose(theory.p_soft([0, 1, 1 + 1e-9, 1.002]), 0.5)
    assert theory.p_soft(400) / theory.ml_lower_bound(400) == pytest.approx(1.85, abs=0.05)
    assert theory.bi_awgn_capacity([0, 1e6]).tolist() == [0, 1]


def test_spectrum_counts_the_codewords():
    assert theory.weight_spectrum(9) == Counter(CmCode(9).encode(reference.all_words(9)).sum(axis=1).tolist())


def test_biorthogonal_bound_matches_the_papers_table():
    bound = theory.biorthogonal_bound([[18], [30]], [0, 1, 2])
    np.testing.assert_allclose(bound, [[0.60, 0.22, 0.04], [0.43, 0.08, 0.0045]], rtol=0.13)


def test_orthogonal_signals():
    expected = [[0.52, -0.02, -0.43, -0.74, -0.97, -1.14], [1.20, 0.49, -0.05, -0.46, -0.77, -1.00]]
    thresholds = theory.orthogonal_threshold_db([40, 80, 160, 320, 640, 1280], [[1e-2], [1e-3]])
    np.testing.assert_allclose(thresholds, expected, atol=0.006)
    # Two orthogonal signals are 3 dB worse than two opposite ones.
    db = np.array([-5, 5, 20])
    np.testing.assert_allclose(theory.orthogonal_fer(1, db), theory.uncoded_ber(db - 10 * np.log10(2)), rtol=1e-6)


def test_normal_approximation_closes_on_the_rate_half_limit_of_0_187_db():
    below, above = theory.normal_approximation_fer(10**7, 2 * 10**7, [0.177, 0.197])
    assert below > 0.99 > 0.01 > above


@pytest.mark.parametrize(("errors", "trials"), [(0, 50), (3, 1000), (50, 50)])
def test_interval_is_clopper_pearson(errors, trials):
    assert theory.error_interval(errors, trials) == pytest.approx(
        tuple(stats.binomtest(errors, trials).proportion_ci())
    )


@pytest.mark.parametrize("b", [0, -3, 2.5])
def test_bad_number_of_levels(b):
    with pytest.raises(InputError, match="number of levels"):
        theory.multilevel_threshold_db(b)


@pytest.mark.parametrize(("k", "n"), [(1, 2), (8, 32), (40, 200), (128, 256)])
def test_the_sphere_packing_bound_is_a_noncentral_t_distribution(k, n):
    from scipy import stats

    ebn0_db = np.array([0.0, 1, 2])
    expected = stats.nct.cdf(stats.t.isf(2.0**-k, n - 1), n - 1, np.sqrt(2 * k * 10 ** (ebn0_db / 10)))
    np.testing.assert_allclose(theory.sphere_packing_fer(k, n, ebn0_db), expected, rtol=2e-3)


def test_the_sphere_packing_bound_holds_for_the_longest_codes_and_tightens_as_a_code_gets_shorter():
    short, long = (theory.sphere_packing_fer(4096, n, -1.3) for n in (24_576, 33_861_632))
    assert 1e-3 < long < theory.orthogonal_fer(4096, -1.3) < short
