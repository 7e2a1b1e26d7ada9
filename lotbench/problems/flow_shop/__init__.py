"""Several machines in a row; operators learn and forget, and parts deteriorate."""
