"""What drives a quantity: the importance of each event, and the minimal cut sets."""
