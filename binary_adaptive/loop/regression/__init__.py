"""Learning and controlling the paper's regression model."""
