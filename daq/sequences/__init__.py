"""Test sequences: their file, and its check against the rig. The supervisor runs them."""
