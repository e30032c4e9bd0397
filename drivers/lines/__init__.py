"""Devices that speak in lines of text, asked or unasked: an Arduino, a balance, a SCPI meter."""
