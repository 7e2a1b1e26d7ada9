"""Proofs and bounds. ``docs/exact.md`` says why each rule is valid."""
