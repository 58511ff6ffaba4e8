"""The files of other assimilation systems, and of archives that feed them. Each reader gives daoi's own table."""
