"""Symbols that stand in for numbers, so that a user's Python writes down its own formulas.

``symbols`` write to a ``recording``. ``arithmetic``, ``library``, ``numpy_library`` and
``summation`` translate each operator and function, and ``vectors`` and ``containers`` do so for
arrays and look-ups.

The rule runs in a ``sandbox``. There it sees objects through ``views``, and reaches libraries
through ``foreign_calls``. ``origins`` tells the user's code from a library's, and ``bytecode``
refuses what a symbol could not imitate. ``places`` finds the line for a message, and ``outcomes``
says which errors only make a batch infeasible.
"""
