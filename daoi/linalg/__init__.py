"""Linear algebra and the threads that run it. Knows no meteorology."""
