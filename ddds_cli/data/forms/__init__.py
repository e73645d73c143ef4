"""From the rows of each form of data to observations."""
