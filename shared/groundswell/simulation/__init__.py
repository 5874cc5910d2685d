"""Simulated volcanoes, written as the files that real processors make."""
