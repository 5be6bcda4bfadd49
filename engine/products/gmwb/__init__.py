"""The guaranteed minimum withdrawal benefit of Fontana and Rotondi."""
