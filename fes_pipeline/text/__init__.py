"""The conversion of bytes to text, and of numbers and names to text for people."""
