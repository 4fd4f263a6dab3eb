"""Short runs, which catch a loss of some tenths of a dB. tools/measurements/sparse.py has the long ones."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from psilink.blocks.codes import MultilevelCode, load_code
from psilink.blocks.codes.crc import crc_of_length
from psilink.blocks.simulation import simulate
from psilink.blocks.simulation.trial import esn0_db_of
from support import noisy_frames

HALF_DB = 10 * np.log10(2)


def errors(code, payload, llr):
    out = code.decode(llr)
    return int((~out.ok | (out.bits != payload).any(axis=1)).sum())


@pytest.mark.parametrize(
    ("name", "ebn0_db", "frames"),
    [
        ("nb40", 2, 200),
        ("nb128", 0.75, 200),
        ("nb128:2048", 1.1, 200),
        ("nb256", 0.4, 100),
        ("nb1024", -0.15, 30),
        ("nb1024:21504", 0.2, 50),
        ("nb4096", -0.5, 10),
        ("nb16384", -0.7, 2),
    ],
)
def test_each_profile_decodes_near_its_threshold(name, ebn0_db, frames):
    counts = simulate(load_code(name), ebn0_db, frames)
    assert counts.errors <= frames // 50


@pytest.mark.parametrize("name", ["nb128", "nb256"])
def test_any_four_of_eight_parts_will_do(name):
    code = load_code(name)
    patterns = list(itertools.combinations(range(8), 4))
    payload, llr = noisy_frames(code, 1.5 + HALF_DB, len(patterns))
    for parts, pattern in zip(llr.reshape(len(llr), 8, -1), patterns, strict=True):
        parts[list(pattern)] = 0
    assert errors(code, payload, llr) == 0


@pytest.mark.parametrize(
    "powers", [[0, 0, 0, 0, 2, 2, 2, 2], [0.02, 0.1, 3.5, 0.4, 0.08, 1.7, 0.2, 2]], ids=["erased", "faded"]
)
def test_unequal_reliability_costs_little_more_than_the_energy_lost(powers):
    code = load_code("nb256:8192", list_size=4)
    payload, steady = noisy_frames(code, 0, 300)
    esn0 = 10 ** (esn0_db_of(code, 0.3) / 10) * np.repeat(powers, code.n // 8)
    noise = np.random.default_rng(1).standard_normal(steady.shape, np.float32)
    unequal = 4 * esn0 * (1 - 2.0 * code.encode(payload)) + np.sqrt(8 * esn0) * noise
    assert 0 < errors(code, payload, unequal) < errors(code, payload, steady)


@pytest.mark.parametrize("ebn0_db", [-100, -1.5, -0.5])
def test_wrong_frames_keep_to_the_risk_where_the_crc_alone_would_not(ebn0_db):
    """With 6 of the CRC's 20 bits left, wrong frames are common enough to count."""
    profile = load_code("nb128:2048", list_size=16, risk=0.02).profile
    code = MultilevelCode(replace(profile, payload_bits=142, crc=crc_of_length(6)))
    assert simulate(code, ebn0_db, 200).wrong <= 4
    assert simulate(code.with_decoder(risk=1), ebn0_db, 200).wrong > 8
