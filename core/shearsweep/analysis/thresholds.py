"""Every threshold by which the analysis chooses, widens, withholds or warns.

`docs/method.md` states the rules. Change one only with the referee as judge.
"""

# Standard errors. A point takes dozens of tests, and a sweep hundreds.
FAINT = 2.0
"""Counts only where other evidence has already pointed."""
SEEN = 3.0
"""Adds a term to a fit or a part to an error, which costs little if it is a false alarm."""
CLEAR = 3.5
"""Moves a window or a verdict."""
CERTAIN = 4.5
"""Blames the data or the model."""

ALLOWANCE, UNSEEN_ALLOWANCE = 2.0, 3.0
"""The variances of its own noise that a squared change must pass to count as a bias: one between
windows or fits, and one between a prediction and the measurement."""

# Windows, in relaxation times.
SHORTEST_PLAIN, LONGEST_PLAIN = 2.0, 400.0
SHORTEST_CLOSED = 0.75
"""Shorter ones gain little, and a memory that the features miss barely shows between them."""
AFFORDABLE, SLIGHT_WORK = 1.7, 0.1
"""A longer closed window is taken while its error is within this multiple of the shortest's that
would do, and its work has a variance of less than this, in kT²."""
FEWEST_CLOSED = 4
"""Rungs of a closed ladder."""
REACH = 3.0
"""A plain window is compared with those up to so many times as long, to see past an overshoot."""
DECAY_TIMES, LEAST_MARGIN, MOST_MARGIN = 4.0, 1.3, 2.4
"""A change too small to detect can still exceed the error. So a plain window goes on for some decay
times of the last change that was detected, within these multiples of the plateau's start."""
MEAN_LAGS = 1.6
"""Mean lags of a correlation that count as its relaxation time. A single exponential has 1."""

# Periodic drives, in whole periods of all replicas.
FEWEST_CYCLES = 16
"""One for each block of the jackknife."""
FEWEST_WORKS = 30
"""Windows that carry the variance of a phase's work. Rare jumps may not have happened in fewer."""
CYCLES_PER_FEATURE = 10
"""With fewer, the coefficients of each phase would fit noise, and windows are not closed."""

# Fits.
LEAST_DEGREE, MOST_DEGREE = 6, 24
"""Of ln p. On the paper's colloid a quartic puts the measured peak several errors off."""
MOST_WORK_DEGREE = 10
WELL_SAMPLED, WELL_SAMPLED_WORK = 5, 20
"""Independent samples beyond each end of the range that a fit of ln p, or of the work, covers."""
PRECISE = 0.08
"""The relative error of κ₂ from which leaving out its quartic terms costs more than fitting them.
They are about 5% of the others, and only runs as long as the paper's feel them."""
NEAR_EDGE = 0.1
"""Of a fit's range. Polynomials follow the logarithm of the distance to a farther edge so closely
that noise would give that term a huge coefficient, and the fit a second peak."""
HEAVY_TAILS = 3.6
"""The width of a histogram at 0.1% over that at 16%, which is 3.1 for a Gaussian."""
VALLEY_DEPTH, VALLEY_SIDES = 0.25, 0.1
"""In a valley ln p sags so far below a chord between bins that hold this much of the fullest."""
SAME_RANGE = 0.002
"""Two axes cover the same range if the means of a distribution over them differ by no more than
this, in standard deviations."""
WEAK_SHIFT = 0.2
"""In standard deviations. A drive that shifts the mean by less leaves the tails as at rest."""
NOISIER_FIT = 16
"""A freer fit counts in full up to so many times the variance of the chosen one."""

# Memory that outlasts a window.
MOST_MISSED, LIKELY_MISSED = 0.05, 0.1
"""Of the correlation integral of the power: what a window is seen to miss, and what it is expected
to. With no evidence of a slow mode, the second is under 0.05."""
STILL_GROWING, GROWTH_SEEN, GROWTH_TO_COME = 0.25, 2.5, 4.0
"""A term that gained this share in the last doubling of the window, by so many standard errors, may
gain so many times as much again."""
SLOW_MODE_PRIOR, SLOW_MODE_SHARES = 0.05, (0.02, 0.5)
"""Before the data are seen: the chance of a slow mode that the window misses, and the range of its
share of the response. The share and the time are each even in their logarithm."""
MOST_EXCUSED = 0.5
"""Of the drive's shift. A larger miss more likely means a wrong work, which a verdict must show."""
LARGEST_R_HAT = 1.1
"""Replicas that have forgotten their start pass this if a half lasts under ten relaxation times."""

# What is left out.
MOST_GUESSED = 0.1
"""The share of a distribution that may lie where a fit is extrapolated."""
MOST_GROWTH = 3.0
"""Of the total weight, if ln p is two errors higher in every bin."""
NOISIEST = 0.2
"""The error of a mean, in standard deviations, beyond which a nonlinear order is mere noise."""
HOPELESS_MISFIT = 0.1
"""The total variation between a histogram and its fit from which peaks mean nothing."""
FEWEST_EFFECTIVE = 100
"""Independent windows that carry the exponential average."""

# Thermodynamics.
MISSED_ENTROPY = 3.0
"""Times the relative entropy that is seen to lie outside the features, as an error. A window sees
only a part of a mode that outlasts it."""
LARGEST_ENTROPY = 2.5
"""In nats. Beyond it, the states that are common at rest lie where the features are clipped."""
VAGUEST_ENTROPY = 0.25
"""The relative error from which it is left out."""
NOISIEST_RATIO = 0.1
"""The relative error of the power from which a ratio to it is far from Gaussian."""
FEWEST_BLOCKS = 6
"""In which a value of the work must be seen, for the logarithm of its density to have an error."""

# Verdicts, as shares of the effect of the drive.
NEGLIGIBLE_MISS = 0.05
LARGEST_VERDICT_ERROR = 0.125

# Warnings, which change no number.
FEWEST_RELAXATIONS, FEWEST_CUTOFFS = 500, 100
"""In a run: relaxation times, and cutoffs of the Green–Kubo integral."""
NOTABLE_MISFIT, NOTABLE_OFF_AXIS, NOTABLE_UNCOVERED = 0.02, 0.02, 0.05
"""Shares of the samples."""
SMALL_PEAK_ERROR, LARGE_PEAK_ERROR = 0.05, 0.25
"""In standard deviations of the observable."""
LARGEST_REMAINDER = 0.3
"""Of μ̃ⁿ, at order n. Order 1 misses the colloid's peak by a fifth where μ̃ is 0.43."""
LARGEST_MISS = 0.25
"""Of the peak's shift from equilibrium, at order 1."""
TWOFOLD = (1.35, 3.0)
"""Order 1's shift of the mean over the measured one, for a quantity that is even in the drive."""
LEAST_CORRELATION = 0.5
"""Of neighbouring samples. Trapezoids then overstate an exponential correlation by 4%."""
