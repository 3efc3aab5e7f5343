"""Every constant of the adaptive model, with its reason. Effects are in natural logs.

Constants that only set the precision of a sum or a search stand beside their code. The limit on π₁, which `tl.share`
has too, is in `stats/_decision.py`.
"""

# The prior of the dispersion

LOWEST_ALPHA, HIGHEST_ALPHA = 1e-4, 30.0
"""From technical replicates to genes that are on in some samples and off in others."""
TYPICAL_ALPHA, VAGUE_SD = 0.1, 1.7
"""The centre and the spread of log α before any gene is seen: a human study's, with room for cell lines and tumours."""
GENES_PER_KNOT = 400
"""A prior changes with expression only as fast as this many genes can show."""
PSEUDO_GENES = 40.0
"""How many genes the log-normal is worth beside the real ones. With few genes it is all that is left."""
MOST_ALPHA_OVER_BLOCKS = 3.0
"""Donors differ no less than one donor's samples do, so α is seldom this many times the variance between donors."""

# Outliers

LOWEST_OUTLIER_RATE = 0.01
"""The rate is learned, but kept above this so that a lone wild count in clean data is still recognised."""
LOG_COUNT_RANGE = 10.0
"""A contaminated count is uniform in log(k + 1) over this many nats, which is up to about 20,000 reads."""

# The prior of a change

UNEVENNESS = 0.04
"""κ: half of all changes differ between samples by 20% of themselves, so that a change β adds κβ² to α."""
SMALLEST_CHANGE = 1.5
"""In standard errors. Smaller changes cannot be told from the drift that correlated genes share."""
WIDEST_EFFECT = 7.0
"""A thousandfold: the scale of the largest changes, and the spread of a coefficient that is meant to be free.

Past it a gene is switched on or off, and the size of that says no more about its evenness.
"""
SIZE_EXPONENT = 0.75
"""The smallest changes grow as the gene's standard error to this power: nearly in proportion to its noise."""
VISIBILITY_EXPONENT = 3
"""How fast a size loses its weight as the noise of counting hides it. Lower ones rank real changes worse."""
LONE_CHANGES = 3.0
"""Where any gene surely changes, this many large changes are expected. So a knockout is believed though it is alone."""
PRIOR_PI1 = 0.1
"""The share of changed genes before any gene is seen. It is worth ten genes, one of them changed."""
PSEUDO_UNCHANGED = 0.01
"""Unchanged genes that are added for each real one, so that a drift of many genes is less readily taken for changes."""
SUSPECTED_WIDTHS = (1.0, 2.0, 3.0)
"""With ``hidden_batch=True``, the false changes that a batch may leave, in standard errors."""

# What is learned about whole samples

WELL_MEASURED = 10.0
"""From this many reads a sample, the log of a count is nearly normal and unbiased."""
FEWEST_GENES = 50
"""Fewer well-measured genes cannot tell a property of a sample from their own noise."""
CLEAR = 3.0
"""In standard errors: beyond this a residual is cut short, and size factors are corrected."""
CENTRE_BANDWIDTH = 1.5
"""In standard errors: wide enough to hold the unchanged genes, and narrow enough to leave out the changed."""
VARIANCE_TOLERANCE = 0.1
"""How far a fold change's variance may be off before a difference in noise between the groups is modelled."""
