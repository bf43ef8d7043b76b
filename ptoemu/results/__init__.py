"""A record or a log goes in, and the summary, the data checks and exports come out."""
