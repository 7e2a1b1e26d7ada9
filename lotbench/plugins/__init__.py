"""Users' plug-in files: loading them, each with modules of its own, and knowing what they load.

A stored run may be reused only if it came from the same code, and two plug-ins may both have a
``helper.py``. So a plug-in is not imported in the usual way.

Read ``files`` first: it reads a plug-in with its helpers, and runs them from those bytes.
``scopes`` keeps each plug-in's modules apart. ``ownership`` tells the user's code from libraries,
and ``watching`` notes, through an audit hook, which further files of the user's a run loads.
"""

from lotbench.plugins.files import execute, load_file, with_plugins

__all__ = ["execute", "load_file", "with_plugins"]
