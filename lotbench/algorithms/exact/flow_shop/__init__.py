"""Bounds and proofs for the flow shop.

A part's flow time is at least the length of any *chain*: a series of operations and setups that
leads from its batch on the first machine to the last batch on the last. Once each part has a chain,
the sum over parts adds up batch by batch, and its minimum over plans is a shortest path.

``method`` is the entry. ``bound`` and ``search`` use one machine's chains at a time, which is
enough for small instances. ``shares`` lets the chains move between machines, and chooses them by
cutting planes. Its shortest paths run through a diagram of ``batches``, which ``splitting`` refines
by the operators' experience, with the times from ``arcs``. ``grid`` holds those diagrams for one
set of chains.
"""
