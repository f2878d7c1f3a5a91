"""Each thing that can be continued, as a defining system with its monitors. Internal."""
