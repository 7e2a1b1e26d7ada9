"""Lays numbers out as tables, figures, a page and exports. It computes nothing."""
