"""What the methods share: their interface, data, losses and physics."""
