"""Models, laws, rewards and their validation."""
