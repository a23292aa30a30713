"""Turns the use of Python objects into accesses, by rewriting the code that uses them."""
