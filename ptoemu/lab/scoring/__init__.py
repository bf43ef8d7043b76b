"""The figures that funders compare."""
