"""Watches a lathe's cutting forces, and checks jobs before they are cut."""

__version__ = "0.1.0"
