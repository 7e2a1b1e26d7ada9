"""The built-in models."""

from lotbench.compatibility import keep_first_module_names

keep_first_module_names()
