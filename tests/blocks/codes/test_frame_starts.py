import numpy as np
import pytest

from psilink.blocks.codes import MultilevelCode, load_code
from psilink.blocks.codes.frame_starts import StartEvidence, symbol_members
from support import ROOT, noisy_frames

SPARSE, DENSE = load_code("nb128:1003"), MultilevelCode.load(ROOT / "tests/samples/profile_v1.toml")


def plain_chain(code, frame, amplitude):
    members, means, evidence = symbol_members(code), np.ones(code.profile.nodes + 1), 0.0
    for node in range(code.profile.nodes):
        own = members.max(axis=1) == node
        others = np.where(members[own] == node, 1, means[members[own]]).prod(axis=1)
        field = amplitude * frame[own] @ others
        evidence += np.log(np.cosh(field)) - amplitude**2 * others @ others / 2
        means[node] = np.tanh(field)
    return evidence


def plain_rough(code, frame, amplitude):
    nodes, copies, power = code.profile.nodes, code.profile.pilots + 1, amplitude**2
    direct = amplitude * frame[: copies * nodes].reshape(copies, nodes).sum(axis=0)
    pairs = np.zeros((nodes, nodes))
    pairs[np.triu_indices(nodes, 1)] = amplitude * frame[copies * nodes :]
    fields, heard = direct + pairs @ np.tanh(direct), power * np.triu(np.ones_like(pairs), 1) @ np.tanh(direct) ** 2
    of_rows = power * np.arange(nodes)[::-1] * power * copies / (1 + 2 * power * copies)
    variances = power * copies + of_rows
    return np.sum((fields**2 - heard + of_rows) / (2 + 2 * variances) - np.log1p(variances) / 2)


@pytest.mark.parametrize("code", [SPARSE, DENSE])
def test_the_members_are_those_that_the_encoder_adds_up(code):
    nodes = np.random.default_rng(0).integers(0, 2, code.profile.nodes, np.uint8)
    assert (np.r_[nodes, 0][symbol_members(code)].sum(axis=1) % 2 == code.encode_pairs(nodes)).all()


@pytest.mark.parametrize(
    ("code", "method", "plain"),
    [(SPARSE, "fine", plain_chain), (DENSE, "fine", plain_chain), (DENSE, "rough", plain_rough)],
)
def test_the_kernels_agree_with_the_plain_sums(code, method, plain):
    stream, evidence = np.random.default_rng(1).standard_normal(code.n + 40, "f4"), StartEvidence(code)
    expected = [
        [plain(code, sign * stream[at : at + code.n], evidence.amplitude) for at in range(41)] for sign in (1, -1)
    ]
    np.testing.assert_allclose(getattr(evidence, method)(stream), expected, atol=5e-3)


def test_the_chain_rule_is_a_likelihood_ratio_against_noise():
    code = load_code("nb40:1024").with_decoder(ebn0_db=-5)  # so weak that the mean is not made by rare peaks
    scores = StartEvidence(code).fine(np.random.default_rng(2).standard_normal(400_000, "f4"))
    assert np.exp(scores).mean() == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("name", ["nb128", "iot128"])
def test_the_true_start_and_sign_score_highest(name):
    code = load_code(name)
    stream = -noisy_frames(code, 5, 2)[1].ravel()[code.n - 777 :]
    scores = StartEvidence(code).quick(np.r_[stream, stream[:999]] / stream.std())
    assert np.unravel_index(scores.argmax(), scores.shape) == (1, 777)
