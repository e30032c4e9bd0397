"""Numbers in the text that instruments send, whether on a line or in a message. No I/O."""
