"""Bills side by side: measures, explanations, and what to say of their differences."""
