"""Several items and due dates on a machine that takes a whole batch at once."""
