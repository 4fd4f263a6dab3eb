"""The paper's formulas, and the limits that codes are measured against. Pure, vectorised functions."""

from .gaussian import bi_awgn_capacity, bi_awgn_dispersion, from_db, mean_tanh, q_function, to_db
from .limits import (
    SHANNON_LIMIT_DB,
    normal_approximation_fer,
    orthogonal_fer,
    orthogonal_threshold_db,
    sphere_packing_fer,
    uncoded_ber,
)
from .multilevel import level_rates, mean_rate, multilevel_optimum, multilevel_threshold_db
from .statistics import error_interval
from .weight3 import (
    biorthogonal_bound,
    c_from_db,
    codeword_weight,
    crossover_probabilities,
    f_c,
    frozen_ber,
    g_c,
    ml_lower_bound,
    p_infinity,
    p_soft,
    r_c,
    weight_spectrum,
    x_lambda,
    x_star,
)

__all__ = [
    "SHANNON_LIMIT_DB",
    "bi_awgn_capacity",
    "bi_awgn_dispersion",
    "biorthogonal_bound",
    "c_from_db",
    "codeword_weight",
    "crossover_probabilities",
    "error_interval",
    "f_c",
    "from_db",
    "frozen_ber",
    "g_c",
    "level_rates",
    "mean_rate",
    "mean_tanh",
    "ml_lower_bound",
    "multilevel_optimum",
    "multilevel_threshold_db",
    "normal_approximation_fer",
    "orthogonal_fer",
    "orthogonal_threshold_db",
    "p_infinity",
    "p_soft",
    "q_function",
    "r_c",
    "sphere_packing_fer",
    "to_db",
    "uncoded_ber",
    "weight_spectrum",
    "x_lambda",
    "x_star",
]
