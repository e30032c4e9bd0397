"""For Linux, macOS and their like. Only the modules named `linux_*` need Linux itself."""
