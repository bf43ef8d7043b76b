"""Self-contained HTML pages for runs, logs and campaigns."""
