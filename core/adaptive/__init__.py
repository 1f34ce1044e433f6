"""The default method: labels by growth stage, with references that adapt to the segment."""
