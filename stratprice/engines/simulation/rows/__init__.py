"""What is evaluated beside the price, on its own draws: Greeks, scenarios and statistics."""
