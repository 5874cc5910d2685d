"""Runtimes: they carry messages between the handlers, and see that none is lost."""
