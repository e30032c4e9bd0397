"""A user's own class as a device. It runs in a process of its own, which may hang or crash."""
