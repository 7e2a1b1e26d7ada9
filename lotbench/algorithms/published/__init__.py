"""The algorithms of the four papers, as printed."""
