"""Keeping runs, zeros and calibrations in SQLite, and archiving runs in PostgreSQL."""
