"""From segment shares to county areas, with their uncertainty."""
