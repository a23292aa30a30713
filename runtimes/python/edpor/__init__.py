"""Explores the orders of unchanged asyncio and threading code. docs/python.md is the manual.

Each folder uses only those before it: `run`, `tracing`, `models`, and then the modules beside this one.
"""
