"""Solvers in other languages, which talk to a Run in lines of text."""
