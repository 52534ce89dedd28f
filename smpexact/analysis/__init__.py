"""The questions: hitting times and rewards, reduced models, transforms, long-run shares."""
