"""The Run, and the algorithms that use it."""
