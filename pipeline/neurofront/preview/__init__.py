"""Shows users what is read from their tables, before any long work."""
