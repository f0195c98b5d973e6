"""What a run gives, and the output folder."""
