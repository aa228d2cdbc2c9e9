"""What a model shows without a solve: ground that cannot stand, and meshes that will be large."""
