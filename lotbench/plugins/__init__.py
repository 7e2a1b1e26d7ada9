"""Users' plug-in files: loading them, each with modules of its own, and knowing what they load."""

from lotbench.plugins.files import execute, load_file, with_plugins

__all__ = ["execute", "load_file", "with_plugins"]
