"""What a compiled rule consists of. The compiler writes it, and the interpreters read it.

``operations`` lists the arithmetic, with ``callbacks`` for what only NumPy can do bit for bit.
``formulas`` is a graph of such operations, and a ``program`` is a list of instructions.
"""
