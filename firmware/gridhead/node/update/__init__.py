"""What a node does about an update. Each part is loaded only when its turn comes."""
