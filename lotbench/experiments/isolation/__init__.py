"""Runs each algorithm in a process that can be killed, so that a fault costs one run."""
