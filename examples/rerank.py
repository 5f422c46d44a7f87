"""Re-ranks search results from embeddings: by score, by MMR, by greedy MAP and by sampling.

Usage: rerank.py [EMBEDDINGS.npy]

Each query is one of the rows, and its candidates are the 500 nearest others. Every method has a
knob that trades relevance for variety, so compare them at equal relevance. Without a file, the
embeddings are generated: topics of unequal popularity, and some near copies.
"""

import sys

import numpy as np
from numpy.typing import NDArray

import repel

QUERIES, CANDIDATES, SLATE, NEAR_COPY = 200, 500, 10, 0.9


def generated(rng: np.random.Generator) -> NDArray[np.float32]:
    popularity = 1 / np.arange(1, 301)
    topics = rng.choice(300, 4000, p=popularity / popularity.sum())
    rows = rng.normal(size=(300, 64))[topics] + rng.normal(size=(4000, 64))
    copies = rows[rng.choice(4000, 2000)] + 0.2 * rng.normal(size=(2000, 64))
    return np.vstack([rows, copies]).astype(np.float32)


def mmr(rows: NDArray[np.float32], scores: NDArray[np.float32], weight: float) -> list[int]:
    """Maximal marginal relevance (Carbonell and Goldstein, 1998)."""
    picks = [int(scores.argmax())]
    nearest = rows @ rows[picks[0]]
    while len(picks) < SLATE:
        gains = weight * scores - (1 - weight) * nearest
        gains[picks] = -np.inf
        picks.append(int(gains.argmax()))
        nearest = np.maximum(nearest, rows @ rows[picks[-1]])
    return picks


rng = np.random.default_rng(0)
embeddings = np.load(sys.argv[1]) if len(sys.argv) > 1 else generated(rng)
embeddings /= np.linalg.norm(embeddings, axis=1, keepdims=True)
queries = rng.choice(len(embeddings), QUERIES, replace=False)
similarity = embeddings[queries] @ embeddings.T
similarity[np.arange(QUERIES), queries] = -np.inf
candidates = np.argsort(-similarity, axis=1)[:, :CANDIDATES]
scores = np.take_along_axis(similarity, candidates, axis=1)


def show(name: str, slates: NDArray[np.integer]) -> None:
    """Relevance is the mean cosine with the query, and likeness that between a slate's items."""
    rows = embeddings[slates]
    first, second = np.triu_indices(SLATE, 1)
    pairs = (rows @ rows.transpose(0, 2, 1))[:, first, second]
    relevance = np.take_along_axis(similarity, slates, axis=1).mean()
    repeating = (pairs > NEAR_COPY).any(axis=1).mean()
    print(f"{name:26} {relevance:9.3f} {pairs.mean():9.3f} {repeating:17.0%}")


print(f"{'slates of ten':26} {'relevance':>9} {'likeness':>9} {'with a near copy':>17}")
show("by score", candidates[:, :SLATE])
for weight in (0.7, 0.6, 0.5):
    picks = [
        own[mmr(embeddings[own], score, weight)]
        for own, score in zip(candidates, scores, strict=True)
    ]
    show(f"MMR, weight {weight}", np.array(picks))
for sharpness in (4, 2, 1):
    quality = np.exp(sharpness * scores)
    batch = repel.batch(embeddings, candidates=candidates, quality=quality, kernel="cosine")
    show(f"greedy, exp({sharpness} x score)", np.asarray(batch.greedy(SLATE)))
for sharpness in (32, 16):
    quality = np.exp(sharpness * scores)
    batch = repel.batch(
        embeddings, candidates=candidates, quality=quality, kernel="cosine", size=SLATE
    )
    show(f"sample, exp({sharpness} x score)", np.asarray(batch.sample(seed=1))[:, 0])
