"""Campaigns: planning, running, storing and comparing many runs."""
