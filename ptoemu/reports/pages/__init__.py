"""The HTML page of a run, a log or a campaign."""
