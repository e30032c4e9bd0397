"""Converters such as the ADS1115 and the MCP3008, through the files of Linux's IIO drivers."""
