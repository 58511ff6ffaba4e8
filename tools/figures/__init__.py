"""The figures of the manual. Each module draws one, from what daoi's commands write."""
