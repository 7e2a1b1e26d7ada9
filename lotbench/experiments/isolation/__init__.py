"""Runs each algorithm in a process that can be killed, so that a fault costs one run.

A ``job`` goes to the ``pool``, which hands it to a ``worker`` process. The ``supervisor`` watches
that process's clock and memory, through the files of a ``journal``. If the campaign's own process
dies, the ``janitor`` ends the workers.
"""
