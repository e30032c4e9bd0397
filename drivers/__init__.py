"""The protocols that pumpdaq ships, each behind `daq.buses.Driver`. Nothing here knows of pumps.

A module here imports all that it needs from this package at its top. A later import could find a
user's own drivers.py instead: see daq/own_packages.py.
"""
