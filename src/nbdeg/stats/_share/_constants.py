"""The constants of the model of sharing, each with its reason."""

MOST_COMPARISONS = 100
"""A product of more densities could leave the range of a float."""

SMALLEST_SIZE, LARGEST_SIZE = 0.6, 6.0
"""Of a change, in log2. Smaller sizes would take the noise that donors share for changes."""
ALIKE, ROUGHLY_ALIKE, UNRELATED = range(3)
CENTRES, SPREADS = (1.0, 1.0, 0.0), (0.22, 0.55, 1.5)
"""The mean and standard deviation of a change in each of those shapes, as multiples of the gene's size."""
RARE = 0.002
"""A chance so small that a gene changes in one comparison only, unless its data insist on more."""
MOST_UNRELATED = 0.4
"""Unrelated changes look like noisy genes, so they must never make a change elsewhere likelier than not."""
MOST_CHANCE = 0.999
STANDS_ALONE = 0.01
"""The weight of a comparison's own test. The others can then lower its odds of a change a hundredfold at most."""
PSEUDO_UNCHANGED, PSEUDO_CHANGED = 10.0, 2.0
"""Genes that are added to the real ones when the weights are fitted, so that a small table stays cautious."""
PSEUDO_PATTERN = 2.0
"""Likewise, genes that hold each pattern to its first chances."""

N_BINS = 3
"""Counting noise is not shared and biological noise is, so the kinds of noise have weights by that proportion."""
MOST_FACTORS = 8
LEAST_OWN, LEAST_OWN_UNCHANGED = 0.3, 0.25
"""The share of a comparison's noise that is its own. Less would make tiny differences between comparisons count."""
PSEUDO_NOISE = 20.0
"""Genes with uncorrelated noise that are added to each kind."""
SCALE_TRUST, LARGEST_SCALE = 0.5, 1.2
"""How much of the excess variance of unchanged genes is taken for noise, and how far that may widen the noise.

The excess may as well be many small changes. Without a limit, a strong treatment would be explained away.
"""

N_ROUNDS, N_NOISE_STEPS, N_WEIGHT_STEPS = 3, 12, 200
MOST_LEARNED_VALUES, LEAST_LEARNED_GENES = 120_000, 3000
"""The model is learned from at most this many genes × comparisons, or from this many genes if that is more."""
