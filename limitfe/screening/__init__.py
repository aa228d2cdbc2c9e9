"""What a model shows without a solve: ground that cannot stand, and banks that are weak."""
