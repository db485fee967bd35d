"""From the files that a lab saves to channels and calibrations."""
