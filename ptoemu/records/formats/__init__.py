"""The formats of acquisition systems, each known by its own marks."""
