"""A Raspberry Pi's GPIO pins: pulse rates and relays, through `gpiod` 2."""
