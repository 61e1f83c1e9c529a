"""What only a sandbox has: a movable clock and a demo market."""
