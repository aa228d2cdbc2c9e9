"""A model's assumptions and warnings, which are known before it is solved."""
