"""The figures by which funders compare devices. All are at full scale, and what was not measured is NaN."""
