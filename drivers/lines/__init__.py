"""Devices that send lines of text unasked, such as an IR tachometer on an Arduino."""
