"""The page at the tank, and the HTTP interface behind it."""
