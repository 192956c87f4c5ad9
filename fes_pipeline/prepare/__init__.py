"""From the tables as read to the values that are scanned."""
