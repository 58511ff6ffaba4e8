"""Quality control. Each check gives the rows that fail it a status, and drops none."""
