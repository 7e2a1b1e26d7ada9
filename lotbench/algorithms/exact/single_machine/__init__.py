"""Proofs for one machine, on a relaxed graph of batches."""
