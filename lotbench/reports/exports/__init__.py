"""Contents in the formats of other tools."""
