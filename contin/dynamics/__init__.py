"""Time integration, and naming its outcome. Internal."""
