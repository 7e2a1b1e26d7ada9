"""A run's count, best plan and trace, in memory that Python and compiled code share."""
