"""A drive's summary, and the self-contained page that shows it."""
