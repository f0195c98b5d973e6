"""Tasks, the workers that do them, and the store that keeps them. It knows nothing of tariffs."""
