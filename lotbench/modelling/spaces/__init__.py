"""How plans are encoded as vectors, and how searchers may vary them."""
