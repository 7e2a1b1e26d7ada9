"""The algorithms of the four papers, as printed."""

_ONE_MACHINE = "Yusriski, Sukoyo, Samadhi and Halim"
_OVEN = "Hidayat, Cakravastia, Samadhi and Halim"
SOURCES = {
    "lagrange": ("H-Algorithm", _ONE_MACHINE),
    "full-sweep": ("the algorithm for wear", _ONE_MACHINE),
    "greedy-sweep": ("Algorithm 1", "Kurniawan, Yusriski, Isnaini, Ma'ruf and Halim"),
    "fill-and-sort": ("A1", _OVEN),
    "fill-and-carry": ("A2", _OVEN),
}
"""By heuristic, what its paper calls it and who wrote that. ``docs/models.md`` has the papers."""
