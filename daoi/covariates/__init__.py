"""What is known of a place besides its position: its ground, its time, and the values of the predictors."""
