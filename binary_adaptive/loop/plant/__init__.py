"""Learning and controlling a plant.* model."""
