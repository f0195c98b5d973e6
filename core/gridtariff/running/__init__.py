"""Running a checked study: its parts, their store, the bills and the comparison."""
