"""Turns runs into numbers. It draws and prints nothing."""
