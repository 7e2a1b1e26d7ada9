"""Bounds and proofs for the batch processor."""
