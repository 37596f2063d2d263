"""A mill's plan: how much of each group each unit makes in each period."""
