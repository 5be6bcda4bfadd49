"""The cached pricing service, for routes and workers alike."""
