"""Work that outlives a request: its records, its queue and its kinds."""
