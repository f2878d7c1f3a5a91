"""What jobs return, with the methods that show and store it. Internal."""
