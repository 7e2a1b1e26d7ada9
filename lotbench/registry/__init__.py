"""From names to models and algorithms. Built-ins and plug-ins enter by the same decorators.

``entries`` says what is known of a registered model or algorithm, and ``table`` holds those by
name. ``shared_table`` is that of this process, which the ``decorators`` fill. ``generation`` makes
random instances of a registered model.
"""

from lotbench.registry.decorators import algorithm, problem, proof
from lotbench.registry.entries import Algorithm, Entry, Model, PluginFile
from lotbench.registry.shared_table import collecting, shared
from lotbench.registry.table import Registry

__all__ = [
    "Algorithm", "Entry", "Model", "PluginFile", "Registry", "algorithm",
    "collecting", "problem", "proof", "shared",
]  # fmt: skip
