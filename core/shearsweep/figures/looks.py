"""How each kind of line is named and drawn, in the figures and on the page alike."""

from dataclasses import dataclass
from typing import Literal

# Okabe and Ito's palette for colour-blind readers, without its yellow, which is faint on white.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = PALETTE = (
    "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9",
)  # fmt: skip
BLACK, GREY = "#000000", "#707070"

RAMP = (
    "#440154", "#482475", "#414487", "#355F8D", "#2A788E",
    "#21918C", "#22A884", "#44BF70", "#7AD151", "#BDDF26",
)  # fmt: skip
"""For more lines than the palette has colours: viridis in even steps, short of its yellow."""


@dataclass(frozen=True)
class Look:
    """A line's name in a legend, and how it is drawn. Its `width` is in points."""

    name: str
    colour: str
    marker: Literal["circle", "triangle", "square", "diamond", "inverted_triangle"] | None = None
    dash: Literal["solid", "dashed", "dashdot", "dotted"] | None = None
    hollow: bool = False
    width: float = 1.2
    opacity: float = 1.0


LOOKS = {
    "best": Look("best estimate", BLACK, "diamond"),
    "direct": Look("measured", BLACK, "circle"),
    "direct_mean": Look("measured mean", GREY, "circle", hollow=True),
    "order1": Look("order 1", VERMILION, "triangle", "dashed", hollow=True),
    "order2": Look("order 2", BLUE, "square", "solid", hollow=True),
    "order3": Look("order 3", GREEN, "diamond", "dashdot", hollow=True),
    "order4": Look("order 4", SKY, "inverted_triangle", "dotted", hollow=True),
    "exact": Look("exponential average", PURPLE, "inverted_triangle", "dotted", hollow=True),
    "linear": Look("linear response", GREY, dash="dotted"),
    "green_kubo": Look("Green–Kubo, at rest", GREY, dash="dotted"),
    "solved": Look("solved", BLACK, dash="solid", width=3, opacity=0.25),
    "predicted": Look("predicted", BLUE, dash="solid"),  # the density of whichever order is chosen
    # Wide and pale, so that it still shows where a prediction lies on it.
    "shifted_equilibrium": Look("shifted equilibrium", ORANGE, dash="solid", width=3, opacity=0.45),
    "window": Look("window used", GREY, dash="dotted", width=1),
    "theorem": Look("fluctuation theorem", VERMILION, dash="dashed", width=1),
    "cutoff": Look("Green–Kubo viscosity, at its cutoff", BLACK, "diamond"),
    "drive": Look("drive", GREY, dash="solid", width=3, opacity=0.3),
    "storage_modulus": Look("G′", BLACK, "circle"),
    "loss_modulus": Look("G″", BLACK, "square", hollow=True),
    "linear_storage_modulus": Look("linear G′, from rest", BLACK, dash="solid"),
    "linear_loss_modulus": Look("linear G″, from rest", BLACK, dash="dashed"),
}
