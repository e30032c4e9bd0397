"""The headless service: one supervisor behind a page, an HTTP API and MQTT."""
