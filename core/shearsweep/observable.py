"""The description of a quantity whose distribution is predicted."""

from dataclasses import KW_ONLY, dataclass


@dataclass(frozen=True)
class Observable:
    """A quantity that a model records, and what the analysis may assume about it.

    It must not change sign under time reversal, which holds for any function of positions or
    counts.

    Parameters
    ----------
    name, description, units
        Its name in requests and results (letters, digits and underscores), a few words for people,
        and a label that converts nothing.
    even
        Whether symmetry makes X and −X equally likely at equilibrium.
    count
        Whether it takes only whole numbers.
    lower, upper
        Values that it cannot pass, if there are any.
    period
        That of an angle, such as 2π. It may then be recorded wrapped or not.
    always
        Whether it is recorded even if a request does not name it, as a model's first always is.

    Examples
    --------
    >>> Observable("energy", "potential energy", units="kT", lower=0.0).even
    False
    """

    name: str
    description: str = ""
    _: KW_ONLY
    units: str = "reduced"
    even: bool = False
    count: bool = False
    lower: float | None = None
    upper: float | None = None
    period: float | None = None
    always: bool = False
