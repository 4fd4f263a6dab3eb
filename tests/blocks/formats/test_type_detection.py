import numpy as np

from psilink.blocks.formats.type_detection import detect_item_type


def test_guessing_the_items():
    noise = np.random.default_rng(0).normal(0, 1, 4000)
    cases = {
        "bits, one to a byte": noise > 0,
        "f32": noise[:-1].astype("f4"),
        "cf32": noise.astype("c8"),
        "cs16": (noise * 900).astype("i2"),
        "cs8": (noise * 20).astype("i1"),
        "cu8": (noise * 20 + 128).astype("u1"),
        "bytes": np.random.default_rng(0).integers(0, 256, 4000, "u1"),
    }
    assert [detect_item_type([items.tobytes()])[0] for items in cases.values()] == list(cases)
