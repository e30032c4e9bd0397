"""Modbus: over TCP, as RTU on a serial port, and as RTU through a transparent gateway."""
