"""Bounds and proofs for the flow shop."""
