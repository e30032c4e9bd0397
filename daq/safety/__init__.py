"""The safe state: when it is written, how it is confirmed, and the guard that outlives pumpdaq.

The guard's process imports this package, so nothing in it may need numpy or pydantic.
"""
