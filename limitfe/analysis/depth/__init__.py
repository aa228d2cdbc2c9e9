"""The minimum depth: bracket the deeper slide, where a surficial one governs."""
