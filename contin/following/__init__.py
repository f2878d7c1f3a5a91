"""The branch iterator, which follows a defining system and yields its special points; and its rules for each system."""
