"""Programs for those who work on daoi."""
