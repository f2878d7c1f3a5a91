"""The branch graph, and the explorer that grows it. Internal."""
