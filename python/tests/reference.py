"""Plain answers in long double, for the tests of greedy picks and batches."""

import numpy as np

KERNELS = [None, "cosine", "rbf", "laplace", "matern32", "matern52"]  # None is features


def kernel_of(rows, quality, kernel, bandwidth, columns=slice(None)):
    rows = np.asarray(rows, np.longdouble)
    if kernel == "cosine":
        rows = rows / np.sqrt((rows**2).sum(axis=1, keepdims=True))
    if kernel in (None, "cosine"):
        matrix = rows @ rows[columns].T
    else:
        gaps = [np.sqrt(((rows - row) ** 2).sum(axis=1)) for row in rows[columns]]
        r = np.array(gaps).T / bandwidth
        s = r * np.sqrt(np.longdouble(3 if kernel == "matern32" else 5))
        matrix = {
            "rbf": lambda: np.exp(-(r**2) / 2),
            "laplace": lambda: np.exp(-r),
            "matern32": lambda: (1 + s) * np.exp(-s),
            "matern52": lambda: (1 + s + s**2 / 3) * np.exp(-s),
        }[kernel]()
    quality = np.ones(len(rows)) if quality is None else np.asarray(quality, np.longdouble)
    return quality[:, None] * matrix * quality[columns]


def plain_greedy(matrix, size=None, groups=None, most=1, shown=()):
    """Takes the whole matrix's Schur complement after each pick."""
    rest, floor, taken, picks = matrix.copy(), 1e-14 * matrix.diagonal(), [], []

    def take(item):
        taken.append(item)
        if rest[item, item] > floor[item]:
            rest[:] -= np.outer(rest[item], rest[item]) / rest[item, item]

    for item in dict.fromkeys(shown):
        take(item)
    while len(picks) != size:
        gains = np.where(rest.diagonal() > floor, rest.diagonal(), 0)
        if groups is not None:
            counts = (groups[:, None] == groups[taken]).sum(axis=1)
            gains[(groups >= 0) & (counts >= most)] = 0
        if gains.max() <= (0 if size else 1 - 1e-15):
            break
        picks.append(int(np.argmax(gains >= gains.max() * (1 - 1e-15))))
        take(picks[-1])
    return picks
