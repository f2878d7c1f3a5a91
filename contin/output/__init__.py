"""The stored format, exports, tables and pictures. Internal."""
