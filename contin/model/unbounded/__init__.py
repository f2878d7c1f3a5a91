"""A field far from its ends: its uniform states, and the open ends that stand for them in a moving frame."""
