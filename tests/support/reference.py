"""Slow, plain versions of the kernels, written straight from the definitions."""

import itertools

import numpy as np


def generator_matrix(n):
    matrix = np.ones((1, 1), int)
    while len(matrix) < n:
        matrix = np.kron([[1, 0], [1, 1]], matrix)
    return matrix


def cm_encode(bits):
    nodes = [0, *bits]
    return np.array([a ^ b for a, b in itertools.combinations(nodes, 2)], np.uint8)


def box_plus(a, b):
    return np.logaddexp(0, a + b) - np.logaddexp(a, b)


def min_sum(a, b):
    return np.sign(a) * np.sign(b) * np.minimum(abs(a), abs(b))


def next_bit_llr(llr, decided, xor):
    """The LLR of the next bit of u, given the decided ones."""
    half = len(llr) // 2
    if not half:
        return llr[0]
    if len(decided) < half:
        return next_bit_llr(xor(llr[:half], llr[half:]), decided, xor)
    v = np.array(decided[:half]) @ generator_matrix(half) % 2
    return next_bit_llr(llr[half:] + (1 - 2 * v) * llr[:half], decided[half:], xor)


def polar_list(received, frozen, list_size, exact):
    """{codeword: cost}, and the log-probability of what was dropped."""
    n, dropped, paths = len(received), -np.inf, [(0.0, [])]
    for position in range(n):
        grown = []
        for cost, u in paths:
            llr = next_bit_llr(received.astype(float), u, box_plus if exact else min_sum)
            for bit in (0,) if position in frozen else (0, 1):
                against = llr if bit else -llr
                grown.append((cost + (np.logaddexp(0, against) if exact else max(0, against)), [*u, bit]))
        grown.sort()
        paths = grown[:list_size]
        for cost, _ in grown[list_size:]:
            dropped = np.logaddexp(dropped, -cost - np.log(2) * sum(f > position for f in frozen))
    return {tuple(u @ generator_matrix(n) % 2): cost for cost, u in paths}, dropped


def half_llr_matrix(llr, m):
    z = np.zeros((m + 1, m + 1))
    z[np.triu_indices(m + 1, 1)] = np.asarray(llr, float) / 2
    return z + z.T


def psi_soft(llr, m, known, method, iterations):
    """The LLRs of the unknown bits."""
    z, first = half_llr_matrix(llr, m), len(known) + 1
    field, z = z[first:, :first] @ (1 - 2.0 * np.r_[0, known]), z[first:, first:]
    h, messages, u = field, np.zeros_like(z), np.zeros(len(z))
    power = np.mean((np.asarray(llr, float) / 2) ** 2)
    for iteration in range(iterations):
        if method == "onsager":
            previous, u = u, np.tanh(h)
            new = field + z @ u - power * np.sum(1 - u**2) * previous
            h = 0.1 * h + 0.9 * new if iteration else new
        else:
            said = h[None, :] - (messages.T if method == "exact" else 0)
            messages = np.arctanh(np.tanh(z) * np.tanh(said))
            h = field + messages.sum(axis=1)
    return 2 * h


def crc(bits, width, polynomial, initial=0):
    """Long division of Python integers."""
    value = (int("0" + "".join(map(str, bits)), 2) << width) ^ (initial << len(bits))
    while value.bit_length() > width:
        value ^= (polynomial | 1 << width) << (value.bit_length() - width - 1)
    return [int(digit) for digit in f"{value:0{width}b}"]


def all_words(k):
    return np.array(list(itertools.product((0, 1), repeat=k)), np.uint8)


def ml_decode(code, llr):
    words = all_words(code.k)
    return words[np.argmax(llr @ (1 - 2.0 * code.encode(words)).T, axis=-1)]
