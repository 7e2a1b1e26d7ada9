"""How the making of a graph ends early."""


class TooLarge(Exception):
    """It would not fit in memory."""


class Stopped(Exception):
    """The time is up."""
